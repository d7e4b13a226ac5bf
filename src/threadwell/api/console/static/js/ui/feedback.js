// What the page says while it waits, when it has nothing to show and when something goes wrong.

import { ApiError } from "../api/client.js";
import { fill, h } from "./dom.js";
import { icon } from "./icons.js";

const TOAST_MS = { note: 2500, error: 10_000 };

/** A mistake in what was typed, worded for the person who typed it. */
export class InputError extends Error {}

export function toast(message, tone = "note") {
  const element = h(`div.toast.${tone}`, { onclick: () => element.remove() }, message);
  fill(document.getElementById("toasts"), element);
  setTimeout(() => element.remove(), TOAST_MS[tone]);
}

/** The words for an error. Faults of the page itself also reach the browser's console. */
export function explain(error) {
  const isExpected = error instanceof ApiError || error instanceof InputError;
  if (!isExpected && error.name !== "AbortError") console.error(error);
  return error.message;
}

/** Runs an action for a control, ignoring repeats until it ends and reporting its failure. */
export async function attempt(control, action, report = (message) => toast(message, "error")) {
  if (control.ariaBusy === "true") return;
  control.ariaBusy = "true";
  try {
    await action();
  } catch (error) {
    if (error.name !== "AbortError") report(explain(error));
  } finally {
    control.ariaBusy = null;
  }
}

export const spinner = (label) => h("p.waiting", h("span.spinner"), label);

export function empty(iconName, title, text, ...actions) {
  return h("div.empty", icon(iconName), h("h2", title), h("p", text), actions);
}

export function problem({ title, message, code }) {
  const heading = h("p", h("strong", title), code && h("code", code));
  return h("div.problem", icon("alert"), h("div", heading, h("p.verbatim", message)));
}

/** Fills the element with what `load` resolves to, or with its error and a way to try again. */
export async function loadInto(element, load, signal) {
  fill(element, h("div.loading", spinner("Loading")));
  let content;
  try {
    content = await load();
  } catch (error) {
    const onclick = () => loadInto(element, load, signal);
    const title = error.status === 404 ? "Not found" : "This did not load";
    const mayPass = error.status !== 404 && !(error instanceof InputError);
    const retry = mayPass && h("button", { onclick }, "Try again");
    content = empty("alert", title, explain(error), retry);
  }
  if (!signal?.aborted) fill(element, content);
}
