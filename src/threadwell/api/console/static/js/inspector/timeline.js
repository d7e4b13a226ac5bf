// A run's steps, one after another, each with a bar for its share of the time.

import { callsOf, plotsOf, textOf, timeInSteps } from "../api/runs.js";
import { callDetails, callName, callVersion } from "../chat/call.js";
import { ASIDES } from "../chat/message.js";
import { badge } from "../ui/controls.js";
import { fill, h, keeper } from "../ui/dom.js";
import { problem } from "../ui/feedback.js";
import { picture } from "../ui/files.js";
import { duration } from "../ui/format.js";

/** Returns a function that takes the steps as they stand now, and gives the element. */
export function timeline(app, conversation) {
  const list = h("ol.timeline");
  const keep = keeper();

  return (steps) => {
    const total = timeInSteps(steps) || 1;
    let elapsed = 0;
    const items = steps.map((step) => {
      const start = elapsed / total;
      elapsed += step.duration_ms ?? 0;
      return keep(step.id, () => stepView(app, conversation, step))(step, start, elapsed / total);
    });
    return fill(list, items.length ? items : h("li.muted", "The run has taken no step."));
  };
}

function stepView({ files }, conversation, first) {
  const heading = h("span.row");
  const bar = h("span.bar");
  const body = h("div.stack.tight");
  const summary = h("summary", heading, h("span.track", bar));
  const element = h("li", h("details", { open: first.type === "tool_calls" }, summary, body));
  const keep = keeper();

  function details(step) {
    const message = conversation.messageOf(step);
    const calls = callsOf(step).map((call, _, all) => [
      all.length > 1 && h("h3", callName(call)),
      callDetails(call, step),
      plotsOf(call).map((id) => keep(id, () => picture(files, id, "A plot made by the code"))),
    ]);
    return [
      step.last_error && problem({ title: "The step failed", ...step.last_error }),
      message && step.status !== "in_progress" && h("p.verbatim", textOf(message)),
      calls,
    ];
  }

  return (step, start, end) => {
    const version = [step.status, ...callsOf(step).map((call) => callVersion(call, step))].join();
    const redraw = () => {
      element.dataset.status = step.status;
      fill(heading, headingOf(step, conversation.messageOf(step)));
      fill(body, details(step));
    };
    keep("content", redraw, version);
    bar.style.marginLeft = `min(${start * 100}%, 100% - 4px)`;
    bar.style.width = `${(end - start) * 100}%`;
    return element;
  };
}

function headingOf(step, message) {
  const { status, usage, duration_ms: ms } = step;
  const names = [...new Set(callsOf(step).map(callName))].join(", ");
  const tokens =
    usage?.total_tokens > 0 && `${usage.prompt_tokens} in · ${usage.completion_tokens} out`;
  const written = ASIDES[message?.role] ?? "Message";
  return [
    h("strong.name.grow", step.type === "tool_calls" ? names || "Tool call" : written),
    status !== "completed" && badge(status),
    tokens && h("small", { title: "Tokens" }, tokens),
    typeof ms === "number" && h("span.duration", duration(ms)),
  ];
}
