// A paged list of the daemon's rows. Only one page is ever fetched, so the size of the base does not matter.

import { h, render } from "./dom.js";
import { oneAtATime } from "./loading.js";
import { ask } from "./server.js";
import { button, emptyState, iconButton } from "./widgets.js";
import { capitalised, whole } from "./words.js";

const KEY_STEPS = { ArrowDown: 1, ArrowUp: -1, Home: -Infinity, End: Infinity };

export class PagedList {
  rows = [];
  total = 0;
  selected = null;
  #offset = 0;
  #options;
  #body = h("div.rows");
  #pager = h("div.pager");

  /**
   * `query()` gives the request, as `{ op, ...filters }`, or null for none. `row(item)` draws a row, and
   * `empty()` what stands for none. With `onselect(item)`, rows are buttons, and one is always selected.
   */
  constructor(description, options) {
    this.#options = { pageSize: 50, description, ...options };
    this.element = h("div.list", this.#body, this.#pager);
    this.element.onkeydown = (event) => this.#pressed(event);
    this.refresh = oneAtATime(() => this.#load());
  }

  /** After a change of filter. */
  restart() {
    this.selected = null;
    return this.#turnTo(0);
  }

  select(item) {
    this.selected = item;
    this.draw();
    this.#options.onselect(item);
  }

  draw() {
    const { description, empty, pageSize } = this.#options;
    const rows = this.rows.map((item) => h("li", { "data-key": keyOf(item) }, this.#row(item)));
    render(this.#body, rows.length ? h("ul", { "aria-label": description }, rows) : empty());
    const [first, last] = [this.#offset, this.#offset + this.rows.length];
    const turn = (symbol, text, offset, isAllowed) =>
      iconButton(symbol, text, () => isAllowed && this.#turnTo(offset), { "aria-disabled": !isAllowed });
    render(
      this.#pager,
      this.total > pageSize && [
        turn("previous", "Previous page", first - pageSize, first > 0),
        h("span", `${whole(first + 1)}–${whole(last)} of ${whole(this.total)}`),
        turn("next", "Next page", first + pageSize, last < this.total),
      ],
    );
  }

  #row(item) {
    const contents = this.#options.row(item);
    if (!this.#options.onselect) return h("div.row", contents);
    const isSelected = keyOf(item) === keyOf(this.selected);
    const attributes = { type: "button", "aria-current": isSelected, tabindex: isSelected ? 0 : -1 };
    return h("button.row", { ...attributes, onclick: () => this.select(item) }, contents);
  }

  async #turnTo(offset) {
    this.#offset = Math.max(0, offset);
    this.rows = [];
    await this.refresh();
    this.#body.scrollTop = 0;
  }

  async #load() {
    const { pageSize, query, onselect } = this.#options;
    const request = () => ({ ...query(), limit: pageSize, offset: this.#offset });
    const asked = request();
    const { op, ...fields } = asked;
    let reply;
    try {
      reply = op ? await ask(op, fields) : { [op]: [], total: 0 };
    } catch (error) {
      this.rows = [];
      const retry = button("Try again", this.refresh);
      render(
        this.#body,
        emptyState("lost", "This list cannot be shown", `${capitalised(error.message)}.`, retry),
      );
      return;
    }
    if (JSON.stringify(request()) !== JSON.stringify(asked)) return; // another load is on its way
    if (!reply[op].length && this.#offset) {
      this.#offset = Math.max(0, pageSize * (Math.ceil(reply.total / pageSize) - 1));
      return this.#load();
    }
    const place = this.rows.findIndex((item) => keyOf(item) === keyOf(this.selected));
    [this.rows, this.total] = [reply[op], reply.total];
    if (!onselect) return this.draw();
    const same = this.rows.find((item) => keyOf(item) === keyOf(this.selected));
    this.select(same ?? this.rows[Math.min(Math.max(place, 0), this.rows.length - 1)] ?? null);
  }

  #pressed(event) {
    if (!(event.key in KEY_STEPS) || !event.target.matches("button.row")) return;
    event.preventDefault();
    const place = this.rows.findIndex((item) => keyOf(item) === keyOf(this.selected)) + KEY_STEPS[event.key];
    this.select(this.rows[Math.min(Math.max(place, 0), this.rows.length - 1)]);
    this.#body.querySelector('[aria-current="true"]').focus();
  }
}

function keyOf(item) {
  return item && (item.id ?? item.label);
}
