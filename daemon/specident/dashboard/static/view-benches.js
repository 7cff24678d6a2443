// Benches: every daemon's verdict at a glance, when the dashboard shows several.

import { banner } from "./banner.js";
import { h, render } from "./dom.js";
import { now } from "./feed.js";
import { name } from "./widgets.js";
import { counted } from "./words.js";

export class BenchesView {
  element = h("ul.benches", { "aria-label": "Benches" });

  update() {
    render(this.element, now.daemons.map(tile));
  }
}

/** Two instruments may have been given one name. */
export function benchName(daemon) {
  const own = daemon.status?.instrument;
  if (!own) return daemon.key;
  return now.daemons.some((other) => other !== daemon && other.status?.instrument === own)
    ? `${own} (${daemon.key})`
    : own;
}

/** Another daemon is another page, so that nothing of one can be sent to the other. */
function tile(daemon) {
  const { key, status } = daemon;
  const summary =
    status && `${counted(status.cases, "case")} · ${counted(status.unknowns, "unknown")} waiting`;
  const heading = h("div.heading", h("h2", name(benchName(daemon))), h("small", summary));
  return h(
    "li",
    { "data-key": key },
    h("a.card", { href: `?${new URLSearchParams({ daemon: key })}#live` }, heading, banner(daemon)),
  );
}
