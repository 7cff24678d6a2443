// Library: the labels and their cases.

import { openDialog } from "./dialog.js";
import { h, render } from "./dom.js";
import { now } from "./feed.js";
import { icon } from "./icons.js";
import { LabelBox } from "./label-box.js";
import { PagedList } from "./list.js";
import { oneAtATime, whenChanged } from "./loading.js";
import { attempting, notifyEdit } from "./notices.js";
import { Plot } from "./plot.js";
import { ask, edit } from "./server.js";
import { chooseFiles, takeDroppedFiles } from "./upload.js";
import { button, emptyState, lines, name, searchBox, select } from "./widgets.js";
import { capitalised, counted, moment, quoted, whole } from "./words.js";

const REFRESH_MS = 500;
const CASES_A_PAGE = 20;

export class LibraryView {
  #search = searchBox("Search labels", () => this.#found.restart());
  #state = select(
    { active: "In use", retired: "Retired" },
    { "aria-label": "Which cases", onchange: () => this.#found.restart() },
  );
  #count = h("p.muted.count");
  /** Labels, or the retired cases themselves. */
  #found = new PagedList("Search results", {
    query: () => ({
      search: this.#search.value.trim(),
      ...(this.#state.value === "active" ? { op: "labels" } : { op: "cases", state: "retired" }),
    }),
    row: (item) =>
      item.id
        ? lines(name(item.label), caseTitle(item))
        : [lines(name(item.label)), h("small.number", whole(item.cases))],
    empty: () => this.#nothingFound(),
    onselect: (item) => this.#show(item),
  });
  #label = null;
  #cases = new PagedList("Cases of this label", {
    pageSize: CASES_A_PAGE,
    query: () => this.#label !== null && { op: "cases", label: this.#label },
    row: (item) => [lines(caseTitle(item)), h("small.number", `added ${moment(item.added)}`)],
    empty: () => null,
    onselect: (item) => this.#label !== null && this.#showCase(item),
  });
  #case = null;
  #heading = h("div.heading");
  #caseBar = h("div.heading.case");
  #plot = new Plot();
  #plotted;
  #replot = oneAtATime(() => this.#plotCase());
  #detail = h(
    "section.card.detail",
    { "aria-label": "The selected label", hidden: true },
    this.#heading,
    this.#caseBar,
    this.#plot.element,
    this.#cases.element,
  );
  #onEdit = whenChanged(() => this.#found.refresh(), REFRESH_MS);
  element = takeDroppedFiles(
    h(
      "div.browser",
      h(
        "div.toolbar.long",
        this.#search,
        this.#state,
        this.#count,
        button([icon("upload"), "Upload files"], chooseFiles, { class: "primary" }),
      ),
      h("div.card", this.#found.element),
      this.#detail,
    ),
  );

  update() {
    this.#onEdit(now.daemon.base_changed);
    render(this.#count, `${counted(now.daemon.status.cases, "case")} in use`);
  }

  #nothingFound() {
    if (this.#search.value.trim())
      return emptyState("spectrum", `Nothing is called ${quoted(this.#search.value.trim())}`);
    if (this.#state.value === "retired")
      return emptyState(
        "spectrum",
        "No case is retired",
        "A retired case is kept, but never matched against.",
      );
    return emptyState(
      "spectrum",
      "The library is empty",
      "Upload spectrum files, or put a known sample in the beam and name it.",
    );
  }

  #show(item) {
    this.#detail.hidden = !item;
    const label = item && !item.id ? item.label : null;
    const isSame = label === this.#label;
    this.#label = label;
    this.#cases.element.hidden = !(item?.cases > 1);
    if (label === null) this.#showCase(item);
    else if (isSame) this.#cases.refresh();
    else this.#changeLabel();
    if (!item) return;
    render(
      this.#heading,
      h(
        "div.lines",
        h("h2", name(item.label)),
        h("small", item.id ? "Retired: kept, but not matched against" : counted(item.cases, "case")),
      ),
      !item.id &&
        button("Rename or merge…", () => openRename(item, (to) => (this.#found.selected = { label: to }))),
    );
  }

  /** Until its cases arrive, the buttons are still those of another label's case. */
  #changeLabel() {
    this.#caseBar.inert = true;
    this.#cases.restart();
  }

  #showCase(item) {
    this.#case = item;
    this.#caseBar.inert = false;
    this.#replot();
    if (!item) return render(this.#caseBar);
    const change = (op, done) =>
      attempting(async () =>
        notifyEdit(
          `${done} case ${item.id}, ${quoted(item.label)}.`,
          (await edit(op, { id: item.id })).edit_id,
        ),
      );
    render(
      this.#caseBar,
      lines(caseTitle(item), `Added ${moment(item.added)}`),
      button("Relabel…", () => openRelabel(item)),
      item.state === "active"
        ? button("Retire", change("retire", "Retired"))
        : button("Restore", change("reinstate", "Restored")),
    );
  }

  async #plotCase() {
    const id = this.#case?.id;
    if (!id || id === this.#plotted) return;
    try {
      this.#plot.show({ ...(await ask("case", { id })), title: `Case ${id}` });
      this.#plotted = id;
    } catch (error) {
      this.#plot.show((this.#plotted = null), capitalised(error.message));
    }
  }
}

function caseTitle({ id, specimen }) {
  return [`Case ${id}`, specimen && [" · ", name(specimen)]];
}

/** A merger is not made until the person has seen that it is one. */
function openRename({ label, cases }, onRenamed) {
  const box = new LabelBox("New label");
  box.value = label;
  const warning = h("div", { role: "status" });
  const rename = async (done) => {
    const to = box.value;
    const reply = await edit("rename", { label, to });
    onRenamed(to);
    notifyEdit(`${done} ${quoted(to)}.`, reply.edit_id);
  };
  const renameUnlessMerging = async () => {
    const target = box.value;
    const { total } = await ask("cases", { label: target, limit: 0 });
    if (!total || target === label) return rename(`Renamed ${quoted(label)} to`);
    render(
      warning,
      h(
        "p.caution",
        `${quoted(target)} already has ${counted(total, "case")}. Merging adds the ${counted(cases, "case")} of ${quoted(label)} to it.`,
      ),
    );
    dialog.setActions({
      Merge: () => (box.value === target ? rename(`Merged ${quoted(label)} into`) : renameUnlessMerging()),
    });
    return false;
  };
  box.input.addEventListener("input", () => {
    render(warning);
    dialog.setActions({ Rename: renameUnlessMerging });
  });
  const advice = h("p", "Type a new label for all its cases, or pick an existing one to merge them into.");
  const dialog = openDialog(`Rename ${quoted(label)}`, [advice, box.element, warning], {
    Rename: renameUnlessMerging,
  });
  box.input.select();
}

function openRelabel({ id, label }) {
  const box = new LabelBox("New label", "What is it really?");
  openDialog(
    `Relabel case ${id}`,
    [h("p", `Only this case changes. The others of ${quoted(label)} keep their label.`), box.element],
    {
      Relabel: async () =>
        notifyEdit(
          `Case ${id} is now ${quoted(box.value)}.`,
          (await edit("relabel", { id, label: box.value })).edit_id,
        ),
    },
  );
}
