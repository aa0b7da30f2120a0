// The Operation panel: a form made from the chosen operation's spec.

import { json } from "./api.js";
import { byId, element, fill, onSubmit, reporting } from "./dom.js";
import { field, valuesOf } from "./fields.js";
import { moment, words } from "./format.js";
import { operationNamed, operationsFor, resultFields } from "./spec.js";

const FIRST_CHOICE = "low_rank";
const SEED = { type: "integer", default: 0, description: "The same seed gives the same answer." };

let input;
let params = [];
let seed;
let latestModel;

/** `submitted(job)` is called for each job that the service accepts. */
export function startOperations(submitted) {
  const run = async () => {
    const operation = byId("operation").value;
    const body = { operation, input: input.id, params: valuesOf(params), seed: seed.value() };
    submitted(await json("/v1/jobs", { method: "POST", body }));
  };
  byId("operation").onchange = showFields;
  onSubmit(byId("operation-form"), reporting(run, "run-error"));
}

export function offerOperations(kind, record) {
  input = record;
  byId("operation-form").hidden = !record;
  byId("no-operation").hidden = Boolean(record);
  if (!record) return;
  const menu = byId("operation");
  const names = operationsFor(kind).map(({ name }) => name);
  const choice = [menu.value, FIRST_CHOICE, names[0]].find((name) => names.includes(name));
  fill(menu, names.map((name) => element("option", { value: name }, words(name))));
  menu.value = choice;
  showFields();
}

/** Suggest these matrices in each field that takes one. */
export function suggestMatrices(matrices) {
  fill(byId("matrix-ids"), matrices.map(({ id, name }) => element("option", { value: id }, name)));
}

/** Suggest these jobs, where they have a model, in each field that takes one. */
export function suggestJobs(jobs) {
  const hasModel = ({ operation, status }) => status === "succeeded" && "preparation" in resultFields(operation);
  const models = jobs.filter(hasModel);
  const option = ({ id, operation, created_at }) =>
    element("option", { value: id }, `${words(operation)}, ${moment(created_at)}`);
  fill(byId("job-ids"), models.map(option));
  latestModel = models[0]?.id;
}

function showFields() {
  const { summary, params: schema, example } = operationNamed(byId("operation").value);
  params = Object.entries(schema.properties).map(([name, property]) =>
    field("param", name, property, fitted(name, example[name])),
  );
  seed = field("param", "seed", SEED);
  const isMain = ({ name }) => name in example || name === "method" || schema.required?.includes(name);
  const nodes = (fields) => fields.map(({ node }) => node);
  fill(byId("params"), nodes(params.filter(isMain)));
  fill(byId("more-params"), nodes(params.filter((param) => !isMain(param))), seed.node);
  fill(byId("operation-summary"), summary);
  fill(byId("run-error"));
}

/** An example's value is meant for the sample, and a small input may need less. */
function fitted(name, value) {
  if (value === "mat_sample") return input.id;
  if (value === "job_sample") return latestModel ?? value;
  const [rows, columns] = input.shape;
  const most = { rank: Math.min(rows, columns), k: rows, size: rows, dimension: columns }[name];
  return most && value > most ? most : value;
}
