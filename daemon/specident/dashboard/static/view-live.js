// Live: what is in the beam now.

import { banner } from "./banner.js";
import { conditionOf, isReachable, provisionalOf } from "./condition.js";
import { withOverlays } from "./curves.js";
import { h, render } from "./dom.js";
import { candidates, components, quality } from "./evidence.js";
import { now } from "./feed.js";
import { InstrumentBar } from "./instrument.js";
import { oneAtATime } from "./loading.js";
import { attempting } from "./notices.js";
import { Plot } from "./plot.js";
import { ask, edit } from "./server.js";
import { openTeaching, teachingVerb } from "./teaching.js";
import { button } from "./widgets.js";
import { capitalised, headline, moment } from "./words.js";

const SETTLED_MS = 800;

export class LiveView {
  #banner = h("div");
  #plot = new Plot();
  #evidence = h("aside.card.evidence", { "aria-label": "Evidence", tabindex: 0 });
  #body = h("div.live-body", h("div.card", this.#plot.element), this.#evidence);
  #instrument = new InstrumentBar();
  #spoken = h("p.unseen", { role: "status" });
  #drawn;
  #chosenLabel = null;
  #verdict = {};
  #redraw = oneAtATime(() => this.#draw());
  element = h("div.live", this.#banner, this.#body, this.#instrument.element, this.#spoken);

  update() {
    const condition = conditionOf(now.daemon);
    const result = now.daemon?.result;
    const canTeach = !condition.title && result.verdict !== "no_signal";
    render(
      this.#banner,
      banner(now.daemon, canTeach && button(teachingVerb(result), attempting(teachCurrent))),
    );
    if (provisionalOf(now.daemon)) this.#banner.className = "slow-frames";
    this.#body.dataset.condition = condition.kind;
    this.#instrument.update(isReachable() && now.daemon.status.connected);
    this.#speak(condition.title ? "" : inSpeech(now.daemon));
    if (this.#drawn !== now.plot) this.#redraw();
  }

  /** The plot and the evidence are drawn together, from one frame. */
  async #draw() {
    const plot = (this.#drawn = now.plot);
    const result = plot?.result;
    const chosen = result?.matches.find((match) => match.label === this.#chosenLabel);
    if (!chosen) this.#chosenLabel = null;
    this.#plot.show(plot && (await withOverlays(plot, result, chosen)), "No spectrum yet");
    const choose = (match) => {
      this.#chosenLabel = match?.label;
      this.#redraw();
    };
    const calibration = now.daemon?.status?.calibration;
    render(
      this.#evidence,
      result
        ? [components(result), candidates(result.matches, this.#chosenLabel, choose), quality(result)]
        : h("p.muted", "Candidates appear here."),
      calibration?.calibrated === false && calibration.note && h("p.caution", capitalised(calibration.note)),
    );
  }

  /** A screen reader hears a verdict once it has settled, and not at every frame. */
  #speak(text) {
    if (text !== this.#verdict.text) this.#verdict = { text, since: performance.now() };
    if (performance.now() - this.#verdict.since > SETTLED_MS) render(this.#spoken, text);
  }
}

/** A single measurement says its time, so that a second one with the same verdict is heard too. */
function inSpeech({ result, status }) {
  const verdict = result.label ? `Identified: ${result.label}` : headline(result);
  return status.acquisition.mode === "continuous" ? verdict : `${verdict}, at ${moment(result.time)}`;
}

/** The frame is fixed when the button is pressed, whatever enters the beam while the label is typed. */
async function teachCurrent() {
  const latest = await ask("latest");
  const { result, spectrum } = latest;
  if (!result || result.verdict === "no_signal") throw new Error("the beam is empty now");
  // A history entry spans all that was given one name in a row, so a wrong name needs this very frame.
  const save = result.label
    ? (names) => addCase(spectrum, names)
    : (names) => edit("teach", { history_id: result.history_id, ...names });
  openTeaching(latest, save);
}

async function addCase(spectrum, names) {
  const {
    cases: [added],
    spellings,
    edit_id,
  } = await edit("add", { cases: [{ spectrum, ...names }] });
  if (added.error) throw new Error(added.error);
  return { edit_id, case_id: added.case_id, spellings: Object.values(spellings).flat() };
}
