// A thread from top to bottom: its messages, and between them what each run did.

import { button } from "../ui/controls.js";
import { fill, h, keeper } from "../ui/dom.js";
import { messageView } from "./message.js";
import { runView } from "./run.js";

const NEAR_THE_END = 60;

export function transcript(app, conversation, { inspect, preface, whenEmpty }) {
  const content = h("div.transcript");
  const scroller = h("div.scroll", content);
  const follower = followEnd(scroller, content);
  const earlier = button("Show earlier", showEarlier, { kind: "quiet.more" });
  const keep = keeper();

  function showEarlier() {
    follower.isFollowing = false;
    return conversation.loadEarlier();
  }

  function view(entry) {
    if (entry.object === "thread.message") {
      return keep(entry.id, () => messageView(app))(entry, []);
    }
    const make = () => {
      follower.isFollowing ||= entry === conversation.openRun;
      return runView(app, conversation, entry.id, inspect);
    };
    return keep(entry.id, make)(entry);
  }

  conversation.subscribe(() => {
    const views = entriesOf(conversation).map(view);
    fill(content, preface, conversation.hasEarlier && earlier, views.length ? views : whenEmpty);
  });
  return scroller;
}

/** Messages and runs in order. A run stands for the messages that it wrote. */
function entriesOf({ messages, runs, hasEarlier }) {
  const all = [...messages.values()];
  const writers = new Set(all.map((message) => message.run_id));
  const isShown = (run) =>
    !hasEarlier || writers.has(run.id) || run.created_at >= all[0]?.created_at;
  const waiting = [...runs.values()].filter(isShown);
  const entries = [];
  for (const message of all) {
    if (runs.has(message.run_id)) {
      entries.push(...waiting.splice(0, waiting.findIndex(({ id }) => id === message.run_id) + 1));
    } else {
      // A run that wrote nothing has only its time to go by.
      while (waiting[0]?.created_at < message.created_at) entries.push(waiting.shift());
      entries.push(message);
    }
  }
  return [...entries, ...waiting];
}

/** Keeps the end in view as the content grows, unless the reader has scrolled away from it. */
function followEnd(scroller, content) {
  const state = { isFollowing: true };
  let lastTop = 0;
  scroller.onscroll = () => {
    const { scrollTop, scrollHeight, clientHeight } = scroller;
    const isNearEnd = scrollHeight - scrollTop - clientHeight < NEAR_THE_END;
    if (isNearEnd || scrollTop < lastTop) state.isFollowing = isNearEnd;
    lastTop = scrollTop;
  };
  new ResizeObserver(() => {
    if (state.isFollowing) scroller.scrollTop = scroller.scrollHeight;
  }).observe(content);
  return state;
}
