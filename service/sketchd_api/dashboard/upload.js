// The Data panel: a file or a sample goes in, and a file can be read again with options.

import { COLLECTIONS, json, upload } from "./api.js";
import { byId, fill, latestOnly, onSubmit, reporting } from "./dom.js";
import { field, valuesOf } from "./fields.js";
import { readingOptions } from "./spec.js";

const nextUpload = latestOnly();
let file;
let fields = [];
let onStored;

/** `stored(kind, record)` is called after each upload, with no record if it was refused. */
export function startUploads(stored) {
  onStored = stored;
  const take = reporting(takeFile, "upload-error");
  byId("choose").onclick = () => byId("file").click();
  byId("file").onchange = ({ target }) => {
    if (target.files.length) take(target.files[0]);
    target.value = "";
  };
  acceptDrops(take);
  for (const kind of Object.keys(COLLECTIONS)) {
    byId(`sample-${kind}`).onclick = reporting(() => takeSample(kind), "upload-error");
  }
  byId("read-as").onchange = showOptions;
  byId("upload-cancel").onclick = () => {
    stopUpload();
    byId("choose").focus();
  };
  onSubmit(byId("reading-form"), reporting(send, "upload-error"));
}

/** The whole page takes a drop, since a near miss would make the browser open the file. */
function acceptDrops(take) {
  for (const type of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      byId("drop").classList.toggle("over", type === "dragover");
      if (type === "drop") take(event.dataTransfer.files[0]);
    });
  }
}

function stopUpload() {
  byId("uploading").hidden = true;
  return nextUpload();
}

async function takeSample(kind) {
  const signal = stopUpload();
  byId("reading").hidden = true;
  onStored(kind, await json(`${COLLECTIONS[kind]}/sample`, { method: "POST", signal }));
}

async function takeFile(chosen) {
  const start = await chosen.slice(0, 8192).text();
  const isProgram = /\.mps(\.gz)?$/i.test(chosen.name) || /^ROWS\s*$|^\s*\{[^]*"(c|A_ub|A_eq)"\s*:/m.test(start);
  file = chosen;
  byId("read-as").value = isProgram ? "program" : "matrix";
  byId("reading").hidden = byId("reading").open = false;
  showOptions();
  await send();
}

function showOptions() {
  const initial = { name: [...file.name].slice(0, 200).join("") };
  const options = Object.entries(readingOptions(byId("read-as").value));
  fields = options.map(([name, schema]) => field("read", name, schema, initial[name]));
  fill(byId("reading-fields"), fields.map(({ node }) => node));
}

async function send() {
  const kind = byId("read-as").value;
  const signal = nextUpload();
  const query = new URLSearchParams(valuesOf(fields));
  showProgress(0);
  try {
    onStored(kind, await upload(`${COLLECTIONS[kind]}?${query}`, file, signal, showProgress));
    if (byId("reading").contains(document.activeElement)) byId("input-title").focus();
    byId("reading").open = false;
  } catch (error) {
    if (signal.aborted) return;
    byId("reading").open = true;
    onStored(kind, null);
    throw error;
  } finally {
    if (!signal.aborted) byId("uploading").hidden = true;
  }
}

function showProgress(fraction) {
  byId("uploading").hidden = false;
  fill(byId("upload-stage"), fraction < 1 ? `Sending, ${Math.floor(100 * fraction)}%` : "Reading");
  if (fraction < 1) byId("upload-progress").value = fraction;
  else byId("upload-progress").removeAttribute("value");
}
