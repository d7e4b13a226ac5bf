// Modal dialogs. The browser keeps the focus inside, and closes them on Escape.

import { button, form, iconButton } from "./controls.js";
import { h } from "./dom.js";

export function openDialog(title, ...content) {
  const close = iconButton("close", "Close", () => dialog.close());
  const dialog = h(
    "dialog",
    { ariaLabel: title, onclose: () => dialog.remove() },
    h("div.dialog-title", h("h2", title), close),
    h("div.stack", content),
  );
  document.getElementById("app").append(dialog);
  dialog.showModal();
  dialog.querySelector("input, textarea, select")?.focus();
  return dialog;
}

/** Stays open, with what was typed, until `submit` succeeds. That may give what to do next. */
export function formDialog({ title, action, kind = "primary", submit }, ...fields) {
  const cancel = button("Cancel", () => dialog.close());
  const submitAndClose = async () => {
    const next = await submit();
    dialog.close();
    if (typeof next === "function") next();
  };
  const actions = h("div.row.end", cancel, h(`button.${kind}`, action));
  const dialog = openDialog(title, form("form.stack", submitAndClose, ...fields, actions));
}

export function confirmDeletion(what, consequence, submit) {
  const options = { title: `Delete ${what}?`, action: "Delete", kind: "danger", submit };
  formDialog(options, h("p", `${consequence} This cannot be undone.`));
}
