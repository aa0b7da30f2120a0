// Connecting the panels.

import { COLLECTIONS, json } from "./api.js";
import { byId, fill, reporting } from "./dom.js";
import { moment, shape, words } from "./format.js";
import { showInput } from "./input.js";
import { clearJob, followJob, hasEnded } from "./job.js";
import { PagedList } from "./list.js";
import { offerOperations, startOperations, suggestJobs, suggestMatrices } from "./operation.js";
import { loadSpec } from "./spec.js";
import { startUploads } from "./upload.js";

const POLL_MS = 3000;
const shown = { input: null, job: null };
let poll;

const openInput = reporting((kind, record) => {
  shown.input = record?.id;
  fill(byId("upload-error"));
  offerOperations(kind, record);
  return showInput(kind, record);
});

const openJob = reporting((job) => {
  shown.job = job.id;
  return followJob(job, refreshJobs);
}, "job-error");

function inputList(kind, section, loaded) {
  return new PagedList(byId(section), COLLECTIONS[kind], {
    loaded,
    describe: (record) => ({
      name: record.name ?? record.id,
      detail: `${shape(record.shape)} · ${record.format} · ${moment(record.created_at)}`,
    }),
    open(record) {
      byId("reading").hidden = true;
      clearJob();
      openInput(kind, record);
      byId("input-title").focus();
    },
    deleted: ({ id }) => id === shown.input && openInput(kind, null),
  });
}

const inputs = {
  matrix: inputList("matrix", "matrices", suggestMatrices),
  program: inputList("program", "programs"),
};

const jobs = new PagedList(byId("jobs"), "/v1/jobs", {
  describe: (job) => ({ name: words(job.operation), detail: moment(job.created_at), status: job.status }),
  async open({ id, input }) {
    openJob(await json(`/v1/jobs/${id}`));
    byId("job-title").focus();
    if (input !== shown.input) await openInputOf(input);
  },
  deleted: ({ id }) => id === shown.job && clearJob(),
  loaded(items) {
    suggestJobs(items);
    clearTimeout(poll);
    if (!items.every(hasEnded)) poll = setTimeout(refreshJobs, POLL_MS);
  },
});

function refreshJobs() {
  return reporting(() => jobs.refresh())();
}

/** Show a job's input beside it, or none if that is deleted, an oracle or another job's array. */
async function openInputOf(id) {
  const kind = { mat: "matrix", lp: "program" }[id.split("_")[0]];
  const record = kind && (await json(`${COLLECTIONS[kind]}/${id}`).catch(() => null));
  byId("reading").hidden = true;
  await openInput(kind, record);
}

async function start() {
  showInput();
  clearJob();
  await loadSpec();
  startUploads((kind, record) => {
    clearJob();
    openInput(kind, record);
    reporting(() => inputs[kind].refresh())();
  });
  startOperations((job) => {
    openJob(job);
    byId("job-heading").scrollIntoView({ block: "nearest" });
  });
  await Promise.all([inputs.matrix, inputs.program, jobs].map((list) => list.refresh()));
}

reporting(start)();
