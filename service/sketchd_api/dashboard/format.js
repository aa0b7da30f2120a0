// Values as people read them.

export function number(value) {
  if (Number.isSafeInteger(value)) return String(value);
  const size = Math.abs(value);
  if (size < 1e-4 || size >= 1e9) return value.toExponential(3).replace(/\.?0+e/, "e");
  return String(Number(value.toPrecision(6)));
}

/** A matrix entry, where a complex number is [re, im]. */
export function entry(value) {
  if (!Array.isArray(value)) return number(value);
  const [re, im] = value;
  return `${number(re)} ${im < 0 ? "−" : "+"} ${number(Math.abs(im))}i`;
}

export function text(value) {
  if (typeof value === "number") return number(value);
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "string") return value;
  if (Array.isArray(value)) return value.map(text).join(", ");
  return Object.entries(value ?? {}).map(([name, part]) => `${text(part)}\u00a0${name}`).join(", ");
}

export const clipped = (line) => (line.length > 60 ? `${line.slice(0, 60)}…` : line);
export const counted = (count, noun) => `${shape([count])} ${noun}${count === 1 ? "" : "s"}`;
export const words = (name) => name.replaceAll("_", " ");
export const shape = (sizes) => sizes.map((size) => size.toLocaleString("en")).join(" × ");
export const moment = (iso) =>
  new Date(iso).toLocaleString([], { month: "short", day: "numeric", hour: "numeric", minute: "2-digit" });
