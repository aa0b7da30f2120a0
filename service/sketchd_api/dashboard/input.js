// The panel that shows how an input was read.

import { json } from "./api.js";
import { announce, byId, element, fill, hint, latestOnly, tag, warnings } from "./dom.js";
import { counted, entry, shape } from "./format.js";

const nextInput = latestOnly();

export async function showInput(kind, record) {
  const signal = nextInput();
  const panel = byId("input");
  if (!record) {
    fill(panel, element("p", { class: "empty" }, "Your data's shape and first rows will appear here."));
    return;
  }
  const name = element("strong", { class: "name" }, record.name ?? record.id);
  const heading = element("p", { class: "row" }, name, facts(kind, record).map((fact) => tag(fact)));
  fill(panel, heading, warnings(record.warnings));
  announce(`Read ${name.textContent}: ${shape(record.shape)}. ${record.warnings.join(" ")}`);
  if (kind === "matrix") {
    const preview = await json(`/v1/matrices/${record.id}/preview`, { signal });
    const shown = shape([preview.rows.length, preview.rows[0].length]);
    panel.append(table(preview), hint(`The first ${shown} entries of ${record.id}`));
  } else {
    panel.append(hint(`Stored as ${record.id}`));
  }
}

function facts(kind, { shape: sizes, format, dtype, sparse, maximize }) {
  const storage = sparse ? "sparse" : "dense";
  if (kind === "matrix") return [shape(sizes), format, dtype, storage];
  const goal = maximize ? "maximise" : "minimise";
  return [counted(sizes[0], "constraint"), counted(sizes[1], "variable"), goal, format, storage];
}

function table({ columns, row_numbers: numbers, row_labels: labels, rows }) {
  const heading = (scope, text) => element("th", { scope, title: text }, text);
  const names = ["row", ...rows[0].map((_, j) => columns?.[j] ?? j)];
  const line = (row, i) =>
    element(
      "tr",
      {},
      heading("row", labels ? `${numbers[i]} · ${labels[i]}` : numbers[i]),
      row.map((value) => element("td", {}, entry(value))),
    );
  const head = element("thead", {}, element("tr", {}, names.map((name) => heading("col", name))));
  const region = { class: "scroll", tabindex: 0, role: "region", "aria-label": "First rows" };
  return element("div", region, element("table", {}, head, element("tbody", {}, rows.map(line))));
}
