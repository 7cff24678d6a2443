// The line at the foot of the page that says what was just done, or why it was not.

import { h } from "./dom.js";
import { edit } from "./server.js";
import { button, iconButton } from "./widgets.js";

const SHOWN_MS = 12_000;
const area = document.getElementById("notice");

/** `actions` maps a button's text to what it does. Returns a function that adds to this notice. */
export function notify(text, actions = {}, { isError = false } = {}) {
  const message = h("p", text);
  const buttons = h("div.buttons");
  const close = () => notice.remove();
  const notice = h(
    "div.notice",
    { class: isError && "error" },
    message,
    buttons,
    iconButton("close", "Close", close),
  );
  const addActions = (more) => {
    for (const [label, action] of Object.entries(more)) {
      buttons.prepend(button(label, () => (close(), attempt(action))));
    }
  };
  addActions(actions);
  area.replaceChildren(notice);
  let stays = isError;
  const timer = setInterval(() => {
    if (stays || !notice.isConnected) clearInterval(timer);
    else if (!notice.matches(":hover, :focus-within")) close();
  }, SHOWN_MS);
  return (moreText, moreActions) => {
    stays = true; // it now asks for a decision
    message.append(h("span", " ", moreText));
    addActions(moreActions);
  };
}

export function clearNotice() {
  area.replaceChildren();
}

/** Report an edit, with a button that takes it back. */
export function notifyEdit(text, ...editIds) {
  const made = editIds.filter(Boolean);
  if (!made.length) return notify("That was already so; nothing changed.");
  return notify(text, { Undo: () => undo(...made) });
}

export async function undo(...editIds) {
  const undoings = await reverse(editIds);
  notify("Undone.", { Redo: async () => notifyEdit("Done again.", ...(await reverse(undoings))) });
}

async function reverse(editIds) {
  const reversals = [];
  for (const id of [...editIds].reverse()) reversals.push((await edit("undo", { id })).edit_id);
  return reversals;
}

/** Run what a person asked for, and tell them if it fails. */
export async function attempt(action) {
  try {
    await action();
  } catch (error) {
    notify(`That did not work: ${error.message}.`, {}, { isError: true });
  }
}

/** A click handler for `attempt`. The second click of a double click may land on the next item, so it is ignored. */
export function attempting(action) {
  return (event) => {
    if (event.detail < 2) attempt(action);
  };
}
