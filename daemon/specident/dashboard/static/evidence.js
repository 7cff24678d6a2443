// A result's evidence: candidates, a mixture's parts, and the quality of the signal.

import { h } from "./dom.js";
import { now } from "./feed.js";
import { facts, name, section } from "./widgets.js";
import { UNITS, capitalised, figures, percent, position, whole } from "./words.js";

/** Pressing one calls `onchoose(match)`. `extra(match)` may add a button to its row. */
export function candidates(matches, chosenLabel, onchoose, extra) {
  if (!matches.length) return null;
  const rows = matches.map((match) => {
    const isChosen = match.label === chosenLabel;
    const attributes = { type: "button", title: "Lay over the spectrum", "aria-pressed": isChosen };
    const distance = h(
      "span.number",
      h("span.unseen", "distance "),
      match.distance < 10 ? match.distance.toFixed(3) : figures(match.distance),
    );
    const choice = h(
      "button.candidate",
      { ...attributes, onclick: () => onchoose(isChosen ? null : match) },
      name(match.label),
      distance,
    );
    return h("li", { "data-key": match.label }, choice, extra?.(match));
  });
  const heading = h(
    "h3",
    "Candidates",
    h("span", { "aria-hidden": true, title: "Lower is closer" }, "distance"),
  );
  return h(
    "section",
    { "data-key": "candidates", class: extra && "with-buttons" },
    heading,
    h("ol.candidates", rows),
  );
}

export function components({ components }) {
  const rows = components.map(({ label, share }, index) =>
    h(
      `li.line-${index + 1}`,
      name(label),
      h("span.number", percent(share)),
      h("progress", { value: share, "aria-hidden": true }),
    ),
  );
  return (
    rows.length > 0 &&
    section("Mixture", h("ul.components", rows), h("small", "Of the signal; not concentration"))
  );
}

export function quality({ quality, unexplained_peaks, agreeing_bands, notes }) {
  const positions = (list) =>
    list.length > 0 &&
    `${[...list]
      .sort((a, b) => a - b)
      .map(position)
      .join(", ")}\u00a0${UNITS[now.daemon.status.x_unit] ?? ""}`;
  return section(
    "Signal",
    notes.map((note) => h("p.caution", capitalised(note))),
    facts({
      "Signal to noise": quality.snr === null ? "–" : whole(quality.snr),
      Saturated: quality.saturated > 0 ? h("strong.bad", percent(quality.saturated)) : "none",
      "Range covered": percent(quality.coverage),
      Agreeing: positions(agreeing_bands),
      Unexplained: positions(unexplained_peaks),
    }),
  );
}
