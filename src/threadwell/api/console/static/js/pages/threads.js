// #/threads/THREAD/RUN

import { path } from "../api/client.js";
import { Conversation } from "../api/conversation.js";
import { textOf } from "../api/runs.js";
import { transcript } from "../chat/transcript.js";
import { inspector } from "../inspector/inspector.js";
import { backLink, badge, copyableId, facts, iconButton, time } from "../ui/controls.js";
import { confirmDeletion } from "../ui/dialog.js";
import { fill, h } from "../ui/dom.js";
import { empty } from "../ui/feedback.js";
import { listFrame, pagedList } from "../ui/paged.js";
import { listAndDetail } from "./browser.js";

export function threadsPage(app) {
  const { api } = app;
  const holder = h("div.scroll");

  function showList() {
    const whenEmpty = () =>
      empty("chat", "No threads", "Those from the playground and from your programs appear here.");
    fill(holder, pagedList(api, "/threads", { row, whenEmpty, frame: listFrame }).element);
  }

  function row({ id, created_at }) {
    const title = h("span.name", "…");
    const about = h("span.about", time(created_at));
    Promise.all([
      api.get(path`/threads/${id}/messages`, { limit: 1, order: "asc" }),
      api.get(path`/threads/${id}/runs`, { limit: 1 }),
    ]).then(
      ([messages, runs]) => {
        fill(title, messages.data.map(textOf).join("").slice(0, 200) || "No text");
        about.append(...runs.data.map((run) => badge(run.status)));
      },
      () => fill(title, id),
    );
    return page.row("threads", id, title, about);
  }

  async function detail([threadId, runId], signal) {
    const conversation = new Conversation(api, signal);
    await conversation.load(threadId);
    while (runId && !conversation.runs.has(runId) && conversation.hasEarlier) {
      await conversation.loadEarlier();
    }
    const runs = inspector(app, conversation, runId);
    const inspect = (id) => {
      history.replaceState(null, "", `#/threads/${threadId}/${id}`);
      runs.open(id);
    };
    const pane = h(
      "section.pane",
      { ariaLabel: "Thread" },
      header(conversation),
      transcript(app, conversation, {
        inspect,
        preface: facts(Object.entries(conversation.thread.metadata)),
        whenEmpty: empty("chat", "No messages", "Nothing has been added to this thread."),
      }),
    );
    return h("div.inspected", pane, runs.element);
  }

  function header({ thread, lastRun }) {
    const href = `#/playground/${lastRun?.assistant_id ?? "new"}/${thread.id}`;
    const remove = () =>
      confirmDeletion("this thread", "Its messages and runs go with it.", async () => {
        await api.delete(path`/threads/${thread.id}`);
        showList();
        app.go("#/threads");
      });
    return h(
      "header",
      backLink("#/threads", "All threads"),
      h("div.grow", copyableId(thread.id)),
      h("a.button", { href, title: "Continue in the playground" }, "Continue"),
      iconButton("trash", "Delete thread", remove),
    );
  }

  function refresh() {
    showList();
    app.go(location.hash);
  }

  function openById(event) {
    event.preventDefault();
    app.go(path`#/threads/${wanted.value.trim()}`);
  }

  const wanted = h("input", { placeholder: "Open a thread by id", ariaLabel: "Thread id" });
  const page = listAndDetail({
    side: [
      h("header", h("h1.grow", "Threads"), iconButton("refresh", "Refresh", refresh)),
      h("form.finder", { onsubmit: openById }, wanted),
      holder,
    ],
    placeholder: empty("timeline", "Choose a thread", "Read it, and see what each run did."),
    detail,
  });
  showList();
  return page;
}
