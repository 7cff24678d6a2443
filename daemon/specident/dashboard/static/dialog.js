// Modal forms. One that fails stays open, says why, and keeps what was typed.

import { h, render, uniqueId } from "./dom.js";
import { button, iconButton } from "./widgets.js";
import { capitalised } from "./words.js";

/**
 * `actions` maps each button's text to what it does; the first is what Enter does. The dialog closes when an
 * action ends, unless it returns false. The result has `close()` and `setActions(actions)`.
 */
export function openDialog(title, contents, actions = {}, { wide = false, cancel = "Cancel" } = {}) {
  const titleId = uniqueId();
  const problem = h("p.problem", { role: "alert" });
  const footer = h("footer");
  const close = () => dialog.close();
  const form = h(
    "form",
    { onsubmit: submit },
    h(
      "div.heading",
      h("h2", { id: titleId }, title),
      cancel && iconButton("close", "Close", close, { tabindex: -1 }),
    ),
    h("div.body", contents),
    problem,
    footer,
  );
  const dialog = h(
    "dialog",
    { class: wide && "wide", "aria-labelledby": titleId, onclose: () => dialog.remove() },
    form,
  );

  function setActions(wanted) {
    actions = wanted;
    const buttons = Object.keys(actions).map((text, index) =>
      h("button", { value: text, class: !index && "primary" }, text),
    );
    render(footer, buttons, cancel && button(buttons.length ? cancel : "Close", close));
  }

  async function submit(event) {
    event.preventDefault();
    if (form.ariaBusy === "true") return;
    form.ariaBusy = "true";
    render(problem);
    try {
      if ((await actions[event.submitter?.value]?.()) !== false) close();
    } catch (error) {
      if (!dialog.open) reportError(error); // nobody is looking here any more
      render(problem, `${capitalised(error.message)}.`);
    } finally {
      form.ariaBusy = "false";
    }
  }

  setActions(actions);
  document.body.append(dialog);
  dialog.showModal();
  dialog.querySelector(".body :is(input, select), footer button")?.focus();
  return { close, setActions, element: dialog };
}

export function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
}
