// Building the page. Strings only ever become text nodes, so a user's name cannot be markup.

export const byId = (id) => document.getElementById(id);

/** An element. A function among `attributes` listens to the event of its name. */
export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, reporting(value));
    else if (value != null) node.setAttribute(name, value);
  }
  return fill(node, ...children);
}

/** Replace the node's children. Lists are flattened, and null and false are left out. */
export function fill(node, ...children) {
  node.replaceChildren(...children.flat().filter((child) => child != null && child !== false));
  return node;
}

/** Wrap an action so that its failure is written in the element `place`. */
export function reporting(action, place = "page-error") {
  return async (...args) => {
    fill(byId(place));
    try {
      await action(...args);
    } catch (error) {
      if (error.name !== "AbortError") fill(byId(place), error.message);
    }
  };
}

export function onSubmit(form, action) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    action();
  });
}

/** Each call of the returned function aborts the signal that its last call gave. */
export function latestOnly() {
  let controller;
  return () => {
    controller?.abort();
    controller = new AbortController();
    return controller.signal;
  };
}

export const announce = (text) => fill(byId("announcer"), text);
export const tag = (text, kind = "") => element("span", { class: `tag ${kind}` }, text);
export const hint = (text, id) => element("p", { class: "hint", id }, text);
export const warnings = (texts = []) => texts.map((text) => element("p", { class: "warning" }, text));

export function quietButton(text, label, click, kind = "") {
  return element("button", { class: `quiet ${kind}`, "aria-label": label, click }, text);
}

export function save(blob, filename) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
