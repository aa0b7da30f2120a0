// What the service says about itself: its operations, reading options and result fields.

import { COLLECTIONS, json } from "./api.js";

let openapi;
let offered = [];

export async function loadSpec() {
  [openapi, { items: offered }] = await Promise.all([json("/openapi.json"), json("/v1/operations")]);
}

export const operationsFor = (kind) => offered.filter(({ takes }) => takes.includes(kind));
export const operationNamed = (name) => offered.find((operation) => operation.name === name);

/** The schema of each query option of an upload, by name. */
export function readingOptions(kind) {
  const { parameters } = openapi.paths[COLLECTIONS[kind]].post;
  const options = parameters.filter((parameter) => parameter.in === "query");
  return Object.fromEntries(options.map(({ name, schema }) => [name, schema]));
}

/** The schema of each field of an operation's result, by name. */
export const resultFields = (operation) => operationNamed(operation)?.result.properties ?? {};

/** The types that a schema allows, apart from null, with references followed. */
export function alternatives(schema) {
  if (schema.$ref) return alternatives(openapi.components.schemas[schema.$ref.split("/").pop()] ?? {});
  if (schema.anyOf) return schema.anyOf.flatMap(alternatives);
  return schema.type === "null" ? [] : [schema];
}
