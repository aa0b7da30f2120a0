// A job's request as code to paste. The key is named by its variable and never written out.

import { announce, element, fill, quietButton } from "./dom.js";
import { currentKey } from "./key.js";
import { operationNamed } from "./spec.js";

export function snippets(job) {
  const schemas = operationNamed(job.operation)?.params.properties ?? {};
  const matters = ([name, value]) => value !== null && value !== schemas[name]?.default;
  const params = Object.fromEntries(Object.entries(job.params).filter(matters));
  const request = { operation: job.operation, input: job.input, params, seed: job.seed };
  const blocks = [block("curl", curl(request)), block("Python", python(request))];
  const summary = element("summary", {}, "The same request as code");
  return element("details", {}, summary, element("div", { class: "stack" }, blocks));
}

function curl(request) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  return [
    `curl -sS ${quoted(`${location.origin}/v1/jobs`)}`,
    ...(currentKey() ? ['-H "Authorization: Bearer $SKETCHD_API_KEY"'] : []),
    "-H 'Content-Type: application/json' -H 'Prefer: wait=60'",
    `-d ${quoted(JSON.stringify(request))}`,
  ].join(" \\\n  ");
}

function python({ operation, input, params, seed }) {
  const named = Object.entries({ ...params, seed }).map(([name, value]) => `${name}=${literal(value)}`);
  const note = currentKey() ? "  # The key comes from SKETCHD_API_KEY." : "";
  return [
    "from sketchd_client import Client",
    "",
    `client = Client(${literal(location.origin)})${note}`,
    `result = client.run(${[literal(operation), literal(input), ...named].join(", ")})`,
    "print(result)",
  ].join("\n");
}

function literal(value) {
  if (typeof value === "boolean") return value ? "True" : "False";
  return Array.isArray(value) ? `[${value.map(literal).join(", ")}]` : JSON.stringify(value);
}

function block(language, source) {
  const code = element("pre", { tabindex: 0, role: "region", "aria-label": `${language} code` }, source);
  const button = quietButton("Copy", `Copy ${language}`, async () => {
    const outcome = (await copy(code)) ? "Copied" : "Selected: press Ctrl+C";
    fill(button, outcome);
    announce(outcome);
    setTimeout(() => fill(button, "Copy"), 2000);
  });
  const heading = element("div", { class: "row spread" }, element("h3", {}, language), button);
  return element("div", {}, heading, code);
}

async function copy(node) {
  try {
    await navigator.clipboard.writeText(node.textContent);
    return true;
  } catch {
    // Browsers offer the clipboard only over HTTPS and on localhost.
    getSelection().selectAllChildren(node);
    return document.execCommand("copy");
  }
}
