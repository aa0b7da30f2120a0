// Every request to the service, each with the key if there is one.

import { currentKey, replaceKey } from "./key.js";

export const COLLECTIONS = { matrix: "/v1/matrices", program: "/v1/programs" };

const unreachable = () => new Error("The service is not answering. Check that it is running.");

async function authorized(send) {
  for (;;) {
    const key = currentKey();
    const reply = await send(key ? { Authorization: `Bearer ${key}` } : {});
    if (reply.ok) return reply;
    if (reply.status === 401 && (await replaceKey(key))) continue;
    const problem = await reply.json().catch(() => ({}));
    const error = new Error(problem.detail ?? `The service answered with status ${reply.status}.`);
    throw Object.assign(error, { status: reply.status });
  }
}

/** The reply, or an error that holds the problem's detail and `status`. */
export function request(path, { method = "GET", body, signal } = {}) {
  const type = body && { "Content-Type": "application/json" };
  return authorized((headers) =>
    fetch(path, { method, signal, headers: { ...headers, ...type }, body: JSON.stringify(body) })
      .catch((error) => Promise.reject(signal?.aborted ? error : unreachable())),
  );
}

/** A seed may have 63 bits, which a JavaScript number would round. */
function parse(text) {
  return JSON.parse(text, (name, value, context) =>
    name === "seed" && value > Number.MAX_SAFE_INTEGER && context
      ? JSON.rawJSON(context.source)
      : value,
  );
}

export const json = async (path, options) => parse(await (await request(path, options)).text());
export const blob = async (path, options) => (await request(path, options)).blob();

/** Send a file. This alone uses XMLHttpRequest, since fetch cannot tell how much has gone. */
export async function upload(path, file, signal, onProgress) {
  const send = (headers) =>
    new Promise((resolve, reject) => {
      const xhr = new XMLHttpRequest();
      xhr.open("POST", path);
      xhr.setRequestHeader("Content-Type", "application/octet-stream");
      for (const header of Object.entries(headers)) xhr.setRequestHeader(...header);
      xhr.upload.onprogress = ({ loaded, total }) => onProgress(total ? loaded / total : 1);
      xhr.onload = () => resolve(new Response(xhr.responseText, { status: xhr.status }));
      xhr.onabort = () => reject(signal.reason);
      xhr.onerror = () =>
        reject(new Error("The upload broke off. Check the service, and choose the file again."));
      signal.addEventListener("abort", () => xhr.abort());
      xhr.send(file);
    });
  return (await authorized(send)).json();
}

/** The documents of a server-sent event stream. EventSource cannot carry a key. */
export async function* events(path, signal) {
  const reply = await request(path, { signal });
  const reader = reply.body.pipeThrough(new TextDecoderStream()).getReader();
  let pending = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (pending + chunk.value).split("\n");
    pending = lines.pop();
    yield* lines.filter((line) => line.startsWith("data:")).map((line) => parse(line.slice(5)));
  }
}
