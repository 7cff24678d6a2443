// A text box that completes from the library's labels.

import { h, render, uniqueId } from "./dom.js";
import { ask } from "./server.js";
import { name } from "./widgets.js";
import { counted } from "./words.js";

const SHOWN = 6;
const FETCHED = 50;
const TYPING_MS = 80;

export class LabelBox {
  #options = [];
  #active = -1;
  #exact = null;
  #timer;

  constructor(description, placeholder) {
    this.list = h("ul.options", {
      id: uniqueId(),
      role: "listbox",
      "aria-label": "Labels in the library",
      hidden: true,
    });
    this.list.onmousedown = (event) => event.preventDefault(); // the box keeps the focus
    this.input = h("input", {
      type: "text",
      role: "combobox",
      required: true,
      maxlength: 500,
      autocomplete: "off",
      autocapitalize: "off",
      spellcheck: "false",
      placeholder,
      "aria-label": description,
      "aria-autocomplete": "list",
      "aria-controls": this.list.id,
      "aria-expanded": false,
      oninput: () => this.#typed(),
      onkeydown: (event) => this.#pressed(event),
      onblur: () => this.#offer([]),
    });
    this.element = h("div.label-box", this.input, this.list);
  }

  /** A label that was picked is given exactly, even if a text box cannot hold all its characters. */
  get value() {
    return this.#exact ?? this.input.value.trim();
  }

  set value(label) {
    this.input.value = label;
    this.#settle(label);
  }

  #settle(label) {
    this.#exact = label;
    this.#offer([]);
  }

  #typed() {
    this.#exact = null;
    this.#offer(this.#options);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#complete(this.value), TYPING_MS);
  }

  async #complete(search) {
    const reply = search && (await ask("labels", { search, limit: FETCHED }).catch(() => null));
    if (search !== this.value || this.#exact !== null || document.activeElement !== this.input) return;
    const startsSo = ({ label }) => label.toLowerCase().startsWith(search.toLowerCase());
    this.#offer((reply?.labels ?? []).sort((a, b) => startsSo(b) - startsSo(a)).slice(0, SHOWN));
  }

  #pressed(event) {
    // What is submitted is settled, or a late list of completions would cover the answer.
    if (event.key === "Enter" && this.#active < 0) this.#settle(this.value);
    const count = this.#options.length;
    if (!count) return;
    if (event.key === "ArrowDown") this.#offer(this.#options, (this.#active + 1) % count);
    else if (event.key === "ArrowUp")
      this.#offer(this.#options, (Math.max(this.#active, 0) + count - 1) % count);
    else if (event.key === "Escape") this.#offer([]);
    else if (event.key === "Enter" && this.#active >= 0) this.value = this.#options[this.#active].label;
    else return;
    event.preventDefault();
  }

  #offer(options, active = -1) {
    [this.#options, this.#active] = [options, active];
    const rows = options.map(({ label, cases }, index) => {
      const attributes = {
        id: `${this.list.id}-${index}`,
        role: "option",
        "aria-selected": index === active,
      };
      return h(
        "li",
        { ...attributes, onclick: () => (this.value = label) },
        name(label),
        h("small", counted(cases, "case")),
      );
    });
    render(this.list, rows).hidden = !rows.length;
    this.input.ariaExpanded = String(rows.length > 0);
    this.input.setAttribute("aria-activedescendant", active < 0 ? "" : `${this.list.id}-${active}`);
    this.list.children[active]?.scrollIntoView({ block: "nearest" });
  }
}
