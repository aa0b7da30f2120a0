// The Result panel: one job, followed live to its end.

import { events, json } from "./api.js";
import { announce, byId, element, fill, latestOnly, reporting, tag } from "./dom.js";
import { number, words } from "./format.js";
import { showResult } from "./result.js";
import { snippets } from "./snippets.js";

const RECONNECT_MS = 1000;
const nextJob = latestOnly();

export const hasEnded = (job) => !["queued", "running"].includes(job.status);

export function clearJob() {
  for (const id of ["job-heading", "job-error", "snippets"]) fill(byId(id));
  byId("running").hidden = true;
  fill(byId("result"), element("p", { class: "empty" }, "Run an operation to see its answer here."));
  return nextJob();
}

/** Show the job until it ends or another is shown. `onStatus` is called at each new status. */
export async function followJob(job, onStatus) {
  const signal = clearJob();
  const cancel = () => json(`/v1/jobs/${job.id}/cancel`, { method: "POST" });
  byId("job-cancel").onclick = reporting(cancel, "job-error");
  fill(byId("result"));
  fill(byId("snippets"), snippets(job));
  let latest;
  for await (const state of states(job, signal)) {
    signal.throwIfAborted();
    showState(state);
    if (state.status !== latest?.status) {
      announce(`${words(state.operation)}: ${state.status}`);
      onStatus();
    }
    latest = state;
  }
  fill(byId("job-error"), latest.status === "failed" && latest.error.detail);
  if (latest.result) await showResult(latest, signal);
}

/** The job at each revision. A job outlives a restart of the service, so an outage is waited out. */
async function* states(job, signal) {
  yield job;
  while (!hasEnded(job)) {
    try {
      for await (job of events(`/v1/jobs/${job.id}/events`, signal)) yield job;
    } catch (error) {
      signal.throwIfAborted();
      if (error.status < 500) {
        byId("running").hidden = true;
        throw error;
      }
      fill(byId("job-stage"), "Reconnecting to the service");
    }
    if (!hasEnded(job)) await new Promise((resolve) => setTimeout(resolve, RECONNECT_MS));
  }
}

function showState(job) {
  const name = element("strong", { class: "name" }, words(job.operation));
  const note = element("span", { class: "muted" }, timing(job));
  fill(byId("job-heading"), name, tag(job.status, job.status), note);
  if (hasEnded(job) && document.activeElement === byId("job-cancel")) byId("job-title").focus();
  byId("running").hidden = hasEnded(job);
  const { fraction, stage } = job.progress;
  const working = `${stage || "Working"}, ${Math.floor(100 * fraction)}%`;
  fill(byId("job-stage"), job.status === "queued" ? "Waiting for a worker" : working);
  byId("job-progress").value = fraction;
}

function timing({ cached, started_at: start, finished_at: end }) {
  if (cached) return "from the cache";
  return start && end ? `${number((new Date(end) - new Date(start)) / 1000)} s` : "";
}
