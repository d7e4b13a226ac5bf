// Buttons, fields and labels.

import { h } from "./dom.js";
import { InputError, attempt, loadInto, toast } from "./feedback.js";
import { moment } from "./format.js";
import { icon } from "./icons.js";

/** `kind` is a class, such as "primary" or "quiet". The action may be asynchronous. */
export function button(label, action, { kind = "plain", icon: iconName } = {}) {
  const onclick = () => attempt(element, action);
  const element = h(
    `button.${kind}`,
    { type: "button", onclick },
    iconName && icon(iconName),
    label,
  );
  return element;
}

export function iconButton(iconName, label, action) {
  const element = button(null, action, { kind: "quiet.square", icon: iconName });
  return Object.assign(element, { title: label, ariaLabel: label });
}

/** Marks a control that changes something, so that a read-only key is not offered it. */
export function writing(control) {
  control.classList.add("writes");
  return control;
}

export function field(label, control, hint) {
  control.ariaLabel = label;
  if (control.matches("textarea:not(.json), input:not([type])")) control.dir = "auto";
  return h("label.field", h("span", label), control, hint && h("small", hint));
}

export function checkbox(label, properties, kind = "tick") {
  return h(`label.${kind}`, h("input", { type: "checkbox", ...properties }), label);
}

/** `choices` holds `[value, label]` pairs. */
export function select(choices, properties) {
  return h("select", properties, options(choices));
}

export const options = (choices) => choices.map(([value, label]) => h("option", { value }, label));

/** A form whose failure is shown in place, above its last child. */
export function form(selector, submit, ...children) {
  const error = h("p.form-error", { role: "alert" });
  const onsubmit = (event) => {
    event.preventDefault();
    error.textContent = "";
    attempt(element, submit, (message) => (error.textContent = message));
  };
  const element = h(selector, { onsubmit }, children.slice(0, -1), error, children.at(-1));
  return element;
}

export async function copy(text) {
  // Browsers offer the clipboard only over HTTPS and on localhost.
  if (!navigator.clipboard) throw new InputError("Copying needs HTTPS. Select the text instead.");
  await navigator.clipboard.writeText(text);
  toast("Copied");
}

export function copyableId(id) {
  return h(
    "span.id",
    h("code", id),
    iconButton("copy", `Copy ${id}`, () => copy(id)),
  );
}

export function badge(status) {
  return h("span.badge", { "data-status": status }, status.replaceAll("_", " "));
}

export function time(epochSeconds) {
  return h("time", { title: new Date(epochSeconds * 1000).toLocaleString() }, moment(epochSeconds));
}

/** Pairs without a value are left out. */
export function facts(pairs) {
  const given = pairs.filter(([, value]) => value);
  return h(
    "dl.facts",
    given.map(([name, value]) => h("div", h("dt", name), h("dd", value))),
  );
}

/** With a function, the content is loaded when it is first opened. */
export function disclosure(label, content) {
  const isLazy = typeof content === "function";
  const body = h("div.stack.tight", !isLazy && content);
  const ontoggle = () => isLazy && !body.hasChildNodes() && loadInto(body, content);
  return h("details", { ontoggle }, h("summary", label), body);
}

/** Only an address on the web becomes a link. */
export function outsideLink(href, ...label) {
  if (!/^https?:/i.test(href)) return h("span", label);
  return h("a", { href, title: href, target: "_blank", rel: "noopener noreferrer" }, label);
}

export function backLink(href, label) {
  return h("a.button.quiet.square.back", { href, ariaLabel: label }, icon("back"));
}

/** Buttons of which one is pressed. `onChosen` hears of the first choice too. */
export function tabs(names, first, onChosen) {
  const buttons = names.map((name) => button(name, () => choose(name), { kind: "tab" }));
  function choose(name) {
    buttons.forEach((each) => (each.ariaPressed = each.textContent === name));
    onChosen(name);
  }
  choose(first);
  return h("div.tabs", buttons);
}
