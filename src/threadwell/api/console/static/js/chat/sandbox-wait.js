// Says why a run's code has not started, when it has to wait for a sandbox.

import { path } from "../api/client.js";
import { h } from "../ui/dom.js";

const PAUSE_MS = 1000;
const REASONS = {
  preparing: "Installing the sandbox's packages. This happens once, and can take a few minutes.",
  busy: "Every sandbox is in use. The code runs when its turn comes.",
};

/** Returns a function that takes the run and its steps, and gives the element while it matters. */
export function sandboxWait({ api }) {
  const element = h("small", { role: "status", hidden: true });
  let isDue = false;
  let isAsking = false;

  async function keepAsking(threadId) {
    isAsking = true;
    for (;;) {
      await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
      if (!isDue || !element.isConnected) break;
      // The server listens for two seconds before it answers.
      const reply = await api.get(path`/console/threads/${threadId}/sandbox`).catch(() => ({}));
      const text = REASONS[reply.waiting] ?? "";
      if (element.textContent !== text) element.textContent = text;
      element.hidden = !text;
    }
    element.hidden = true;
    isAsking = false;
  }

  return (run, steps) => {
    const calls = steps.find((step) => step.status === "in_progress")?.step_details.tool_calls;
    isDue = run.status === "in_progress" && Boolean(calls?.some((call) => call.code_interpreter));
    if (isDue && !isAsking) keepAsking(run.thread_id);
    return isDue && element;
  };
}
