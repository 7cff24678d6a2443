// The verdict, large enough to read from across the room.

import { conditionOf, provisionalOf } from "./condition.js";
import { h } from "./dom.js";
import { ageOf } from "./feed.js";
import { icon } from "./icons.js";
import { name } from "./widgets.js";
import { duration, explanation, headline, moment, percent } from "./words.js";

const LONG_CHARACTERS = 24;

/** `extra` goes at its end. */
export function banner(daemon, extra) {
  const condition = conditionOf(daemon);
  const result = condition.title ? null : daemon.result;
  const title = condition.title ?? headline(result);
  const attributes = { "data-condition": condition.kind, "data-verdict": result?.verdict };
  return h(
    "div.banner",
    attributes,
    icon(result?.verdict ?? condition.kind),
    h(
      "div.words",
      h("h2.headline", { class: title.length > LONG_CHARACTERS && "long", title }, name(title)),
      h(
        "p.explanation",
        result ? [result.sample && [name(result.sample), " · "], explanation(result)] : condition.detail,
      ),
      provisionalLine(provisionalOf(daemon)),
    ),
    h("div.aside", freshness(daemon, condition), extra),
  );
}

function freshness(daemon, { kind, age }) {
  if (kind === "old") return h("p.freshness", `Not live: ${duration(age)} ago`);
  if (kind === "live")
    return h(
      "p.freshness",
      daemon.status.acquisition.mode === "continuous" ? "Live" : `Measured ${moment(daemon.result.time)}`,
    );
  return (
    kind === "lost" &&
    daemon?.result &&
    h("p.freshness", `Last result ${duration(ageOf(daemon, daemon.result.time))} ago`)
  );
}

function provisionalLine(provisional) {
  if (!provisional) return null;
  const { seen, matches } = provisional;
  const bar = h("progress", { value: seen, "aria-label": "Share of the frame that has arrived" });
  return h(
    "p.provisional",
    bar,
    h("span", "Provisional leader: ", name(matches[0].label), `, from ${percent(seen)} of the next frame`),
  );
}
