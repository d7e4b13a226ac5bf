// A run within the transcript: its calls and messages, then how it stands.

import { callsOf, durationOf, isOpen, troubleWith } from "../api/runs.js";
import { badge, button, field, form } from "../ui/controls.js";
import { codeBlock } from "../ui/code.js";
import { fill, h, keeper } from "../ui/dom.js";
import { problem, spinner } from "../ui/feedback.js";
import { count, indented } from "../ui/format.js";
import { callView } from "./call.js";
import { messageView } from "./message.js";
import { sandboxWait } from "./sandbox-wait.js";

const ACTIVITIES = { queued: "Queued", in_progress: "Working", cancelling: "Cancelling" };

/** Returns a function that brings the view up to date with the run, and gives its element. */
export function runView(app, conversation, id, inspect) {
  const element = h("div.run");
  const standing = h("div.row", { ariaLive: "polite" });
  const inspectButton = button("Inspect", () => inspect(id), { kind: "quiet", icon: "timeline" });
  const cancel = button("Cancel run", () => conversation.cancel(id), {
    kind: "quiet",
    icon: "stop",
  });
  const footer = h("footer", standing, inspectButton, cancel);
  const keep = keeper();

  return (run) => {
    const steps = conversation.stepsOf(run);
    const pending = run.required_action?.submit_tool_outputs.tool_calls ?? [];

    function stepViews(step) {
      const message = conversation.messages.get(step.step_details.message_creation?.message_id);
      if (message) return keep(message.id, () => messageView(app))(message, steps);
      return callsOf(step)
        .filter((call) => !pending.some((each) => each.id === call.id))
        .map((call) => keep(call.id, () => callView(app, call))(call, step));
    }

    keep("standing", () => fill(standing, standingOf(run, steps)), run.status);
    cancel.hidden = !isOpen(run) || run.status === "cancelling";
    const trouble = troubleWith(run);
    return fill(
      element,
      steps.map(stepViews),
      keep("sandbox", () => sandboxWait(app))(run, steps),
      pending.length > 0 &&
        keep("form", () => outputsForm(conversation, run, pending), pending[0].id),
      trouble && keep("trouble", () => problem(trouble)),
      footer,
    );
  };
}

function standingOf(run, steps) {
  if (run.status in ACTIVITIES) return spinner(ACTIVITIES[run.status]);
  const tokens = run.usage?.total_tokens;
  const costs = [durationOf(run, steps), tokens && count(tokens, "token")];
  return [badge(run.status), costs.filter(Boolean).join(" · ")];
}

function outputsForm(conversation, run, calls) {
  const inputs = calls.map(() => h("textarea.json", { rows: 2, spellcheck: false }));
  const submit = () => {
    const outputs = calls.map(({ id }, index) => ({
      tool_call_id: id,
      output: inputs[index].value,
    }));
    return conversation.submit(run.id, outputs);
  };
  return form(
    "form.stack.outputs",
    submit,
    h("p", h("strong", "The model is waiting for you."), " Answer as your program would."),
    calls.map(({ function: { name, arguments: given } }, index) => [
      codeBlock(`${name}(${indented(given)})`, "json"),
      field(`Output of ${name}`, inputs[index]),
    ]),
    h("div.row.end", h("button.primary", "Submit outputs")),
  );
}
