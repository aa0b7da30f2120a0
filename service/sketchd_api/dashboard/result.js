// A finished job's picture, values and arrays.

import { blob } from "./api.js";
import { byId, element, fill, hint, quietButton, save, warnings } from "./dom.js";
import { clipped, counted, shape, text, words } from "./format.js";
import { resultFields } from "./spec.js";

let pictureUrl;

export async function showResult(job, signal) {
  const { arrays, warnings: notes, params, undefined: reasons = {}, ...rest } = job.result;
  const { top_labels: labels, top_scores: scores, preparation, other_columns, ...values } = rest;
  const figure = element("figure", {}, element("p", { class: "empty" }, "Drawing the plot"));
  const schemas = resultFields(job.operation);
  const known = Object.entries(values).filter(([, value]) => value != null);
  const tiles = known.map(([name, value]) => tile(name, value, schemas[name]?.description, labels, scores));
  fill(
    byId("result"),
    warnings(notes),
    figure,
    element("dl", { class: "values" }, tiles),
    ...Object.entries(reasons).map(([name, reason]) => hint(`No ${words(name)}. ${reason}`)),
    hint(settings(params)),
    element("ul", { class: "items", "aria-label": "Arrays" }, Object.entries(arrays).map(arrayRow)),
  );
  try {
    await drawIn(figure, job, signal);
  } catch (error) {
    figure.remove();
    if (error.status !== 404) throw error;
  }
}

function settings(params = {}) {
  const used = Object.entries(params).filter(([, value]) => value != null);
  const phrases = used.map(([name, value]) => `${words(name)} ${clipped(text(value))}`);
  return phrases.length ? `Settings used: ${phrases.join(" · ")}` : null;
}

async function drawIn(figure, job, signal) {
  const picture = await blob(`/v1/jobs/${job.id}/plot`, { signal });
  const title = (await picture.text()).match(/<title[^>]*>([^<]*)</)?.[1];
  signal.throwIfAborted();
  if (pictureUrl) URL.revokeObjectURL(pictureUrl);
  pictureUrl = URL.createObjectURL(picture);
  const download = quietButton("Download plot", null, () => save(picture, `${job.operation}.svg`));
  const alt = title ? unescaped(title) : `A plot of the ${words(job.operation)} result`;
  const region = { class: "plot", tabindex: 0, role: "region", "aria-label": "Plot" };
  const plot = element("div", region, element("img", { src: pictureUrl, alt }));
  fill(figure, plot, element("figcaption", {}, download));
}

function unescaped(xml) {
  return new DOMParser().parseFromString(`<t>${xml}</t>`, "text/xml").documentElement.textContent;
}

function tile(name, value, description, labels, scores) {
  let shown = name.endsWith("interval") ? value.map(text).join(" to ") : text(value);
  const wide = name === "top_rows" || shown.length > 40;
  if (name === "top_rows") {
    const caption = (row, i) => (labels ? `${labels[i]} (row ${row})` : `row ${row}`);
    const score = (i) => (scores?.length ? `: ${text(scores[i])}` : "");
    shown = element("ol", {}, value.map((row, i) => element("li", {}, caption(row, i) + score(i))));
  }
  return element(
    "div",
    { class: wide ? "wide" : null },
    element("dt", {}, words(name)),
    element("dd", { class: "value", title: typeof value === "number" ? value : null }, shown),
    description ? element("dd", { class: "hint" }, description) : null,
  );
}

function arrayRow([name, { shape: sizes, dtype, url }]) {
  const button = (caption) => {
    const format = caption.toLowerCase();
    const query = format === "csv" ? "format=csv&names=true" : `format=${format}`;
    const download = async () => save(await blob(`${url}?${query}`), `${name}.${format}`);
    return quietButton(caption, `Download ${name} as ${caption}`, download);
  };
  const kind = /^<?U/.test(dtype) ? "text" : dtype;
  const size = `${sizes.length === 1 ? counted(sizes[0], "value") : shape(sizes)}, ${kind}`;
  const label = element("div", { class: "grow row" }, element("code", {}, name), hint(size));
  return element("li", {}, label, button("npy"), button("CSV"));
}
