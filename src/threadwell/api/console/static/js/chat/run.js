// A run within the transcript: its calls and messages, then how it stands.

import { callsOf, durationOf, isOpen, isResponse, textOf, troubleWith } from "../api/runs.js";
import { badge, button, copy, iconButton, writing } from "../ui/controls.js";
import { formDialog } from "../ui/dialog.js";
import { fill, h, keeper } from "../ui/dom.js";
import { problem, spinner } from "../ui/feedback.js";
import { count } from "../ui/format.js";
import { callView } from "./call.js";
import { messageView } from "./message.js";
import { outputsForm } from "./outputs.js";
import { sandboxWait } from "./sandbox-wait.js";

const ACTIVITIES = { queued: "Queued", in_progress: "Working", cancelling: "Cancelling" };

/** Returns a function that brings the view up to date with the run, and gives its element. */
export function runView(app, conversation, id, actions) {
  const element = h("div.run");
  const keep = keeper();
  const footer = footerView(conversation, id, actions, () => show(conversation.runs.get(id)));

  function show(run) {
    const steps = conversation.stepsOf(run);
    const input = conversation.inputOf(run);
    const pending = run.required_action?.submit_tool_outputs.tool_calls ?? [];
    const said = (message) =>
      keep(message.id, () => messageView(app, conversation))(message, steps, footer.isRaw());

    function stepViews(step) {
      const message = conversation.messageOf(step);
      if (message) return said(message);
      return callsOf(step)
        .filter((call) => !pending.some((each) => each.id === call.id))
        .map((call) => keep(call.id, () => callView(app, call))(call, step));
    }

    const trouble = troubleWith(run);
    return fill(
      element,
      input.hasEarlier && keep("earlier", () => h("small", "Only the end of its input is shown.")),
      input.messages.map(said),
      steps.map(stepViews),
      keep("sandbox", () => sandboxWait(app))(run, steps),
      pending.length > 0 &&
        keep("form", () => outputsForm(conversation, run, pending), pending[0].id),
      trouble && keep("trouble", () => problem(trouble)),
      footer.show(run, steps),
    );
  }
  return show;
}

function footerView(conversation, id, { inspect, retry }, redraw) {
  const current = () => conversation.runs.get(id);
  const answers = () => conversation.answersOf(current());
  const quiet = (label, icon, action) => button(label, action, { kind: "quiet", icon });
  const isRaw = () => raw.ariaPressed === "true";

  function switchRaw() {
    raw.ariaPressed = !isRaw();
    redraw();
  }

  function askAgain() {
    const submit = () => retry(current());
    if (!answers().length) return submit();
    const warning = h("p", "This answer is deleted from the thread, and the model is asked again.");
    formDialog({ title: "Replace the answer?", action: "Replace", submit }, warning);
  }

  const standing = h("div.row");
  const copyAnswer = () => copy(answers().map(textOf).join("\n\n"));
  const copier = iconButton("copy", "Copy the answer", copyAnswer);
  const raw = iconButton("code", "Show the raw text", switchRaw);
  raw.ariaPressed = false;
  const again = writing(iconButton("refresh", "Retry", askAgain));
  const inspector = quiet("Inspect", "timeline", () => inspect(id));
  const cancel = writing(quiet("Cancel run", "stop", () => conversation.cancel(current())));
  const element = h("footer", standing, h("div.actions", copier, raw, again, inspector, cancel));
  const keep = keeper();

  function show(run, steps) {
    const { broken, lastRun } = conversation;
    const restate = () => fill(standing, standingOf(run, steps, broken));
    keep("standing", restate, `${run.status} ${broken}`);
    copier.hidden = raw.hidden = isOpen(run) || !answers().length;
    again.hidden = !retry || isOpen(run) || isResponse(run) || !isNewest(run);
    const hadFocus = document.activeElement === cancel;
    cancel.hidden = !isOpen(run) || run.status === "cancelling" || run !== lastRun;
    if (hadFocus && cancel.hidden) inspector.focus();
    return element;
  }

  function isNewest(run) {
    const last = conversation.dialogue.at(-1);
    const isFollowed = last && last.run_id !== run.id && last.created_at > run.created_at;
    return run === conversation.lastRun && !isFollowed;
  }
  return { show, isRaw };
}

function standingOf(run, steps, broken) {
  if (run.status in ACTIVITIES) return broken ? "Out of touch" : spinner(ACTIVITIES[run.status]);
  const tokens = run.usage?.total_tokens;
  const costs = [durationOf(run, steps), tokens && count(tokens, "token")];
  return [badge(run.status), costs.filter(Boolean).join(" · ")];
}
