// Form fields from JSON schemas. The service judges the values, so that the rules have one home.

import { element, hint } from "./dom.js";
import { text, words } from "./format.js";
import { alternatives } from "./spec.js";

const SUGGESTIONS = { matrix: "matrix-ids", job: "job-ids" };
// A hint with more characters would make a tall, thin column.
const LONG_HINT = 140;

/** A labelled control, as `node`. Its `value()` is undefined while it is left blank. */
export function field(prefix, name, schema, initial) {
  const id = `${prefix}-${name}`;
  const types = alternatives(schema);
  const choices = types.map(choicesOf);
  const { control, value } = choices.every(Boolean)
    ? menu(choices.flat(), schema.default, initial)
    : box(types, schema.default, initial);
  control.id = id;
  control.setAttribute("aria-describedby", `${id}-hint`);
  const label = element("label", { for: id }, words(name));
  const description = hint(schema.description ?? types[0]?.description, `${id}-hint`);
  const style = description?.textContent?.length > LONG_HINT ? "field wide" : "field";
  return { name, value, node: element("div", { class: style }, label, control, description) };
}

export function valuesOf(fields) {
  const entries = fields.map(({ name, value }) => [name, value()]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

function choicesOf(type) {
  if (type.type === "boolean") return [true, false];
  return "const" in type ? [type.const] : type.enum;
}

function menu(choices, fallback, initial) {
  const offered = fallback == null ? [undefined, ...choices] : choices;
  const caption = (choice) => (choice === undefined ? "not set" : text(choice).trim() || JSON.stringify(choice));
  const control = element("select", {}, offered.map((choice) => element("option", {}, caption(choice))));
  control.selectedIndex = Math.max(0, offered.indexOf(initial ?? fallback));
  const chosen = () => offered[control.selectedIndex];
  return { control, value: () => (chosen() === fallback ? undefined : chosen()) };
}

function box(types, fallback, initial) {
  const written = (value) => (typeof value === "string" ? value : JSON.stringify(value));
  const control = element("input", {
    value: initial == null ? null : written(initial),
    placeholder: fallback == null ? null : written(fallback),
    list: types.map(({ format }) => SUGGESTIONS[format]).find(Boolean) ?? null,
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
  });
  return { control, value: () => read(control.value, types.map(({ type }) => type)) };
}

/** What does not parse goes as it was typed, and the service's refusal then names it. */
function read(typed, types) {
  if (types.every((type) => type === "string")) return typed || undefined;
  const trimmed = typed.trim();
  if (!trimmed) return undefined;
  const numeric = types.includes("integer") || types.includes("number");
  if (numeric && /^[1-9]\d{15,}$/.test(trimmed)) return JSON.rawJSON?.(trimmed) ?? trimmed;
  if (numeric && Number.isFinite(Number(trimmed))) return Number(trimmed);
  try {
    return JSON.parse(types.includes("array") && trimmed[0] !== "[" ? `[${trimmed}]` : trimmed);
  } catch {
    return trimmed;
  }
}
