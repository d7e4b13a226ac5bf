// The form above a list that narrows it. What is typed there outlives a reload.

import { unsaved } from "../preferences.js";
import { h } from "../ui/dom.js";

const TYPING_PAUSE_MS = 300;
const DAY_SECONDS = 86_400;

/** `controls` are by name. `onChange` hears of each change, once the typing has paused. */
export function finder(name, controls, onChange, ...content) {
  const shelf = `finder.${name}`;
  const values = () => Object.entries(controls).map(([key, { value }]) => [key, value]);
  for (const [key, value] of unsaved.get(shelf) ?? []) {
    const control = controls[key];
    // Its other choices may still be on their way.
    if (control?.options && ![...control.options].some((each) => each.value === value)) {
      control.add(new Option(value, value));
    }
    if (control) control.value = value;
  }
  let timer;
  function change() {
    clearTimeout(timer);
    unsaved.set(shelf, values());
    onChange();
  }
  function oninput({ target }) {
    clearTimeout(timer);
    timer = setTimeout(change, target.options ? 0 : TYPING_PAUSE_MS);
  }
  function onsubmit(event) {
    event.preventDefault();
    change();
  }
  // Enter submits a form of several fields only if it has a button.
  const properties = { role: "search", oninput, onsubmit };
  return h("form.finder", properties, content, h("button", { hidden: true }));
}

export const searchBox = (label, placeholder) =>
  h("input", { type: "search", maxLength: 512, ariaLabel: label, placeholder, dir: "auto" });

export const dateBox = () => h("input", { type: "date", min: "1970-01-02", max: "9999-12-30" });

/** The query for a range of the reader's own days, both included. */
export function dateRange(from, to) {
  const startOf = ({ value }, days = 0) => {
    const day = new Date(`${value}T00:00`);
    return value && Math.max(day.setDate(day.getDate() + days) / 1000, DAY_SECONDS);
  };
  return { created_after: startOf(from), created_before: startOf(to, 1) };
}

/** Folded away, unless one of its controls is in use. */
export function moreFilters(...content) {
  const element = h("details", h("summary", "More filters"), h("div.filters", content));
  const isInUse = () => [...element.querySelectorAll("input, select")].some(({ value }) => value);
  queueMicrotask(() => (element.open = isInUse()));
  return element;
}
