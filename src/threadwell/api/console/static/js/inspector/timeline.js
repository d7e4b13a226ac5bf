// A run's steps, one after another, each with a bar for its share of the time.

import { callsOf, textOf, timeInSteps } from "../api/runs.js";
import { callDetails, callName, callPictures, callVersion } from "../chat/call.js";
import { ASIDES } from "../chat/message.js";
import { badge } from "../ui/controls.js";
import { fill, h, keeper } from "../ui/dom.js";
import { problem } from "../ui/feedback.js";
import { duration } from "../ui/format.js";
import { isEventful, whyView } from "./why.js";

/** Returns a function that takes the steps and their explanations so far, and gives the element. */
export function timeline(app, conversation, runId) {
  const list = h("ol.timeline");
  const keep = keeper();

  /** The model was asked, and no step came of it. */
  const fruitless = (why) =>
    h(
      "li.stack.tight",
      { "data-status": "failed" },
      h("strong", "Asking the model"),
      whyView(app.api, runId, why),
    );

  return (steps, explained = []) => {
    const total = timeInSteps(steps) || 1;
    const whyOf = (id) => explained.find((each) => each.id === id);
    let elapsed = 0;
    const items = steps.map((step) => {
      const start = elapsed / total;
      elapsed += step.duration_ms ?? 0;
      const show = keep(step.id, () => stepView(app, conversation, step));
      return show(step, whyOf(step.id), start, elapsed / total);
    });
    if (whyOf(null)) items.push(keep("fruitless", () => fruitless(whyOf(null))));
    return fill(list, items.length ? items : h("li.muted", "The run has taken no step."));
  };
}

function stepView({ api, files }, conversation, first) {
  const heading = h("span.row");
  const bar = h("span.bar");
  const body = h("div.stack.tight");
  const summary = h("summary", heading, h("span.track", bar));
  const fold = h("details", { open: first.type === "tool_calls" }, summary, body);
  const element = h("li", fold);
  const keep = keeper();

  function details(step) {
    const message = conversation.messageOf(step);
    const calls = callsOf(step).map((call, _, all) => [
      all.length > 1 && h("h3", callName(call)),
      callDetails(call, step),
      callPictures(files, call, keep),
    ]);
    return [
      step.last_error && problem({ title: "The step failed", ...step.last_error }),
      message && step.status !== "in_progress" && h("p.verbatim", textOf(message)),
      calls,
    ];
  }

  function explanation(why) {
    fold.open ||= isEventful(why);
    return whyView(api, first.run_id, why);
  }

  return (step, why, start, end) => {
    const version = [step.status, ...callsOf(step).map((call) => callVersion(call, step))].join();
    const redraw = () => {
      element.dataset.status = step.status;
      fill(heading, headingOf(step, conversation.messageOf(step)));
      return details(step);
    };
    fill(body, why && keep("why", () => explanation(why), why), keep("content", redraw, version));
    bar.style.marginLeft = `min(${start * 100}%, 100% - 4px)`;
    bar.style.width = `${(end - start) * 100}%`;
    return element;
  };
}

function headingOf(step, message) {
  const { status, usage, duration_ms: ms } = step;
  const names = [...new Set(callsOf(step).map(callName))].join(", ");
  const written = ASIDES[message?.role] ?? "Message";
  const tokens =
    usage?.total_tokens > 0 && `${usage.prompt_tokens} in · ${usage.completion_tokens} out`;
  return [
    h("strong.name.grow", step.type === "tool_calls" ? names || "Tool call" : written),
    status !== "completed" && badge(status),
    tokens && h("small", { title: "Tokens" }, tokens),
    typeof ms === "number" && h("span.duration", duration(ms)),
  ];
}
