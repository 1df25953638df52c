// A dialog that asks for one value.

import { el } from "../dom.js";
import { button, field, problemLine } from "./widgets.js";

/** Stays open, showing the error, while `submit(value)` fails. Resolves once it has closed. */
export function ask({ title, text, label, input, action, submit, isRequired = false }) {
  const problem = problemLine();
  const confirm = el("button", { class: "primary" }, action);
  async function onsubmit(event) {
    event.preventDefault();
    confirm.disabled = true;
    if (await problem.run(() => submit(input.value.trim()))) dialog.close();
    confirm.disabled = false;
  }
  const footer = el("footer", {}, !isRequired && button("Cancel", () => dialog.close()), confirm);
  const dialog = el(
    "dialog",
    { "aria-label": title, oncancel: (event) => isRequired && event.preventDefault() },
    el(
      "form",
      { onsubmit },
      el("h2", {}, title),
      el("p", { class: "soft" }, text),
      field(label, input),
      problem.node,
      footer,
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.remove())));
}
