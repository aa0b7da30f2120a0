// A paged list of things on the service, each of which can be opened or deleted.

import { json, request } from "./api.js";
import { announce, element, fill, hint, latestOnly, quietButton, tag } from "./dom.js";

const PAGE_SIZE = 6;

export class PagedList {
  #cursors = [];
  #nextLoad = latestOnly();
  #body = element("div", { class: "stack" });
  #shown;

  /** `describe(item)` gives `{name, detail, status}`. The callbacks are `open`, `deleted`, `loaded`. */
  constructor(section, path, options) {
    Object.assign(this, { path, ...options });
    this.heading = element("h2", { tabindex: -1 }, section.getAttribute("aria-label"));
    fill(section, this.heading, this.#body);
  }

  async refresh() {
    const query = new URLSearchParams({ limit: PAGE_SIZE });
    if (this.#cursors.length) query.set("cursor", this.#cursors.at(-1));
    const page = await json(`${this.path}?${query}`, { signal: this.#nextLoad() });
    if (!page.items.length && this.#cursors.length) return this.#turn(this.#cursors.slice(0, -1));
    this.loaded?.(page.items);
    const shown = JSON.stringify([page.items.map(this.describe), page.items.map(({ id }) => id), page.next_cursor]);
    if (shown !== this.#shown) this.#show(page);
    this.#shown = shown;
  }

  #turn(cursors) {
    this.#cursors = cursors;
    return this.refresh();
  }

  #show({ items, next_cursor: next }) {
    const focused = this.#body.contains(document.activeElement) && document.activeElement;
    const cursors = this.#cursors;
    const pager = [
      cursors.length > 0 && quietButton("Newer", null, () => this.#turn(cursors.slice(0, -1))),
      next && quietButton("Older", null, () => this.#turn([...cursors, next])),
    ];
    const rows = element("ul", { class: "items" }, items.map((item) => this.#row(item)));
    fill(this.#body, items.length ? rows : hint("None yet."), element("p", { class: "row" }, pager));
    if (!focused) return;
    // The keyboard keeps its place when the buttons are replaced.
    const place = (button) => `${button.closest("li")?.dataset.id} ${button.textContent}`;
    const buttons = [...this.#body.querySelectorAll("button")];
    (buttons.find((button) => place(button) === place(focused)) ?? this.heading).focus();
  }

  #row(item) {
    const { name, detail, status } = this.describe(item);
    const open = quietButton(name, `Open ${name}`, () => this.open(item), "open");
    return element(
      "li",
      { "data-id": item.id },
      element("div", { class: "grow" }, open, hint(detail)),
      status && tag(status, status),
      quietButton("Delete", `Delete ${name}`, () => this.#delete(item, name), "delete"),
    );
  }

  async #delete(item, name) {
    if (!confirm(`Delete ${name}? This cannot be undone.`)) return;
    await request(`${this.path}/${item.id}`, { method: "DELETE" });
    announce(`Deleted ${name}`);
    this.deleted(item);
    await this.refresh();
  }
}
