// The API key: asked for when the service wants one, and kept for the life of the tab.

import { byId, fill } from "./dom.js";

const STORED = "sketchd-key";
let question = null;

export const currentKey = () => sessionStorage.getItem(STORED);

/** Whether there is now another key to try. Requests that fail together share one question. */
export async function replaceKey(refused) {
  if (currentKey() !== refused) return true;
  question ??= ask(refused).finally(() => (question = null));
  return question;
}

async function ask(refused) {
  const dialog = byId("key-dialog");
  fill(byId("key-error"), refused && "The service did not accept that key.");
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  const key = byId("key").value.trim();
  byId("key").value = "";
  if (dialog.returnValue !== "use") return false;
  sessionStorage.setItem(STORED, key);
  byId("forget-key").hidden = false;
  return true;
}

byId("forget-key").hidden = !currentKey();
byId("forget-key").addEventListener("click", () => {
  sessionStorage.removeItem(STORED);
  location.reload();
});
