// #/playground/ASSISTANT/THREAD

import { path } from "../api/client.js";
import { Conversation } from "../api/conversation.js";
import { Draft } from "../assistant/draft.js";
import { editor } from "../assistant/editor.js";
import { composer } from "../chat/composer.js";
import { exportButton } from "../chat/export.js";
import { starters } from "../chat/starters.js";
import { transcript } from "../chat/transcript.js";
import { inspector } from "../inspector/inspector.js";
import { button, copyableId, iconButton, options, tabs, writing } from "../ui/controls.js";
import { fill, h, keeper } from "../ui/dom.js";
import { empty, loadInto, toast } from "../ui/feedback.js";

const ONLY_READS = "It shows assistants, threads and files, and cannot change them or chat.";

export function playgroundPage(app) {
  const element = h("div.playground");
  const panes = h("div.detail");
  // The tabs are seen only where the screen has no room for both panes.
  const strip = tabs(["Assistant", "Chat"], "Chat", (name) => (element.dataset.tab = name));
  fill(element, strip, panes);

  async function show(ids, signal) {
    await loadInto(panes, () => load(app, ids, signal), signal);
    // On a phone, the focus would bring up the keyboard.
    const isTouched = matchMedia("(pointer: coarse)").matches;
    if (!isTouched) panes.querySelector(".composer textarea")?.focus();
  }
  return { element, show };
}

async function load(app, [assistantId, threadId], signal) {
  const { api } = app;
  const conversation = new Conversation(api, signal);
  const [assistants, models, services] = await Promise.all([
    api.all("/assistants"),
    modelNames(api),
    api.get("/console/services"),
    threadId && conversation.load(threadId).catch(startAfreshIfGone),
  ]);
  const saved = assistantId ? assistants.find(({ id }) => id === assistantId) : assistants[0];
  if (!saved && assistantId && assistantId !== "new") {
    toast(`There is no assistant ${assistantId}, so this is a new one.`, "error");
  }
  const draft = Draft.resume(app, saved, models[0]);
  const chat = chatPane(app, draft, conversation, signal);
  const side = h(
    "aside.pane.assistant",
    { ariaLabel: "Assistant" },
    chooser(app, assistants, draft, signal),
    editor(app, draft, { models, services }, signal),
  );

  const rename = () => {
    const thread = conversation.thread ? path`/${conversation.thread.id}` : "";
    const hash = path`#/playground/${draft.id ?? "new"}` + thread;
    if (!signal.aborted) app.rename(hash);
  };
  const keep = keeper();
  const renameIfNeeded = () => keep("address", rename, `${draft.id}/${conversation.thread?.id}`);
  draft.subscribe(renameIfNeeded, signal);
  conversation.subscribe(renameIfNeeded);
  return [side, chat];
}

/** A backend that is down should not keep anyone from their assistants. */
async function modelNames(api) {
  const { data } = await api.get("/models").catch(() => ({ data: [] }));
  return data.map(({ id }) => id);
}

function startAfreshIfGone(error) {
  if (error.status !== 404) throw error;
  toast("That thread is gone, so this is a new one.");
}

function chooser(app, assistants, draft, signal) {
  const onchange = () => app.go(path`#/playground/${list.value}`);
  const list = h("select.grow", { ariaLabel: "Choose an assistant", onchange });
  const keep = keeper();

  function showChoices() {
    const others = assistants.filter(({ id }) => id !== draft.id);
    const choices = [draft.saved ?? { id: "new", name: "New assistant" }, ...others];
    fill(list, options(choices.map(({ id, name }) => [id, name || id])));
  }
  draft.subscribe(() => keep("choices", showChoices, draft.saved), signal);
  return h(
    "header",
    list,
    writing(iconButton("plus", "New assistant", () => app.go("#/playground/new"))),
  );
}

function chatPane(app, draft, conversation, signal) {
  const runs = inspector(app, conversation);
  const input = composer(app, draft, conversation, signal);
  const title = h("div.grow");
  const startOver = () => app.go(path`#/playground/${draft.id ?? "new"}`);
  const restart = button("New thread", startOver, { icon: "plus" });
  const exporter = exportButton(app.api, () => conversation.thread.id);
  const isReadOnly = app.key.read_only;
  const keep = keeper();
  conversation.subscribe(() => {
    const id = conversation.thread?.id;
    restart.hidden = exporter.hidden = !id;
    fill(
      title,
      keep("title", () => (id ? copyableId(id) : h("h2", "New thread")), id),
    );
  });
  const pane = h(
    "section.pane",
    { ariaLabel: "Chat" },
    h("header", title, exporter, restart),
    transcript(app, conversation, {
      inspect: runs.open,
      retry: async (run) => conversation.retry(run, await draft.forRun()),
      whenEmpty: isReadOnly
        ? empty("key", "This key is read-only", ONLY_READS)
        : starters(input.prepare),
    }),
    writing(input.element),
  );
  return h("div.inspected", pane, runs.element);
}
