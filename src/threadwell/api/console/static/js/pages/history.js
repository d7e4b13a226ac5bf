// A thread or a chain of responses as an operator reads it: the transcript and the inspector.

import { Chain } from "../api/chain.js";
import { path } from "../api/client.js";
import { Conversation } from "../api/conversation.js";
import { exportButton } from "../chat/export.js";
import { transcript } from "../chat/transcript.js";
import { inspector } from "../inspector/inspector.js";
import { backLink, copyableId, facts, iconButton, writing } from "../ui/controls.js";
import { confirmDeletion } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { empty } from "../ui/feedback.js";

/** With the run, however far back it lies. */
export async function loadThread(api, threadId, runId, signal) {
  const conversation = new Conversation(api, signal);
  await conversation.load(threadId);
  while (runId && !conversation.runs.has(runId) && conversation.hasEarlier && !signal.aborted) {
    await conversation.loadEarlier();
  }
  return conversation;
}

/** The history that a run or a response belongs to. */
export async function loadAround(api, id, signal) {
  if (!id.startsWith("resp_")) {
    const { run } = await api.get(path`/console/runs/${id}`);
    return loadThread(api, run.thread_id, id, signal);
  }
  const response = await api.get(path`/responses/${id}`);
  if (response.conversation) return loadThread(api, response.conversation.id, id, signal);
  const chain = new Chain(api, signal);
  await chain.load(response);
  return chain;
}

/** `addressOf(runId)` is the link to one of its runs. */
export function historyView(app, shown, { runId, back, addressOf, onDeleted }) {
  const runs = inspector(app, shown, runId);
  const inspect = (id) => {
    history.replaceState(null, "", addressOf(id));
    runs.open(id);
  };
  const pane = h(
    "section.pane",
    { ariaLabel: "Thread" },
    h("header", back && backLink(...back), controls(app, shown, onDeleted)),
    transcript(app, shown, {
      inspect,
      focusId: runId,
      preface: facts(Object.entries((shown.thread ?? shown.lastRun).metadata)),
      whenEmpty: empty("chat", "No messages", "Nothing has been added to this thread."),
    }),
  );
  return h("div.inspected", pane, runs.element);
}

function controls({ api }, { thread, runs, lastRun }, onDeleted) {
  const { id } = thread ?? lastRun;
  const [noun, route, consequence] = thread
    ? ["thread", path`/threads/${id}`, "Its messages and runs go with it."]
    : ["response", path`/responses/${id}`, "Its input and output go with it."];
  const remove = iconButton("trash", `Delete ${noun}`, () =>
    confirmDeletion(`this ${noun}`, consequence, () => api.delete(route).then(onDeleted)),
  );
  const assistantId = [...runs.values()].findLast((run) => run.assistant_id)?.assistant_id;
  const href = path`#/playground/${assistantId ?? "new"}/${id}`;
  return [
    h("div.grow", copyableId(id)),
    thread && h("a.button.writes", { href, title: "Continue in the playground" }, "Continue"),
    thread && exportButton(api, () => id),
    writing(remove),
  ];
}
