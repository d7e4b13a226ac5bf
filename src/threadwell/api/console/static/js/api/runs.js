// Facts that follow from a run and its steps.

import { duration } from "../ui/format.js";

const OPEN = ["queued", "in_progress", "requires_action", "cancelling"];

export const isOpen = (run) => OPEN.includes(run.status);

/** Whether it goes on without its caller. */
export const isBusy = (run) => isOpen(run) && run.status !== "requires_action";

/** The server shows the page a response in the shape of a run. */
export const isResponse = (run) => run.id.startsWith("resp_");

export const nounOf = (run) => (isResponse(run) ? "response" : "run");

export const callsOf = (step) => step.step_details.tool_calls ?? [];

export const textOf = (message) =>
  message.content.flatMap((part) => part.text?.value ?? []).join("\n");

export const hitText = (hit) => (hit.content ?? []).map((part) => part.text).join("\n");

export const hitsOf = (steps) =>
  steps.flatMap(callsOf).flatMap((call) => call.file_search?.results ?? []);

/** A tool that is newer than the API comes as a function, with the truth in `builtin`. */
export function kindOf({ type, builtin, function: called }) {
  const isAboutMcp = ["mcp_list_tools", "mcp_approval_request"].includes(called?.name);
  return builtin && isAboutMcp ? called.name : (builtin?.type ?? type);
}

/** The ids of the pictures that a call made. */
export function plotsOf({ code_interpreter: code, builtin }) {
  if (builtin?.file_id) return [builtin.file_id];
  return (code?.outputs ?? []).flatMap((output) => output.image?.file_id ?? []);
}

export const timeInSteps = (steps) => steps.reduce((sum, step) => sum + (step.duration_ms ?? 0), 0);

/** A run's own times are whole seconds, so its steps time it better, if they cover it. */
export function durationOf(run, steps) {
  if (isOpen(run)) return null;
  const endedAt = run.completed_at ?? run.failed_at ?? run.cancelled_at ?? run.expires_at;
  const seconds = endedAt - run.created_at;
  const ms = timeInSteps(steps);
  if (seconds > ms / 1000 + 1) return `about ${seconds} s`;
  return ms ? duration(ms) : null;
}

const INCOMPLETE = {
  max_completion_tokens: "The answer reached its limit of completion tokens.",
  max_prompt_tokens: "The conversation reached the run's limit of prompt tokens.",
};

/** Why a run ended badly, or null. */
export function troubleWith(run) {
  const noun = nounOf(run);
  if (run.last_error) return { title: `The ${noun} failed`, ...run.last_error };
  if (run.status === "incomplete") {
    const code = run.incomplete_details?.reason;
    return { title: `The ${noun} stopped early`, code, message: INCOMPLETE[code] ?? code };
  }
  if (run.status === "expired") {
    const message = "It ran out of time while it waited for function outputs, a worker or a model.";
    return { title: `The ${noun} expired`, message };
  }
  return null;
}
