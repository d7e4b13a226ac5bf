// A thread from top to bottom: its messages, and between them what each run did.

import { button } from "../ui/controls.js";
import { fill, h, keeper } from "../ui/dom.js";
import { problem } from "../ui/feedback.js";
import { messageView } from "./message.js";
import { runView } from "./run.js";

const NEAR_THE_END = 60;
const BREAKS = {
  outage: {
    title: "The server is not answering",
    message:
      "What is shown may be out of date. The page keeps trying, and will carry on by itself.",
  },
  gone: { title: "This has been deleted", message: "It is no longer on the server." },
};

/** `focusId` names a run to begin at, in place of the end. */
export function transcript(app, conversation, { preface, whenEmpty, focusId, ...actions }) {
  const content = h("div.transcript", { role: "log", ariaLabel: "Transcript" });
  const scroller = h("div.scroll", { tabIndex: 0 }, content);
  const follower = followEnd(scroller, content);
  const earlier = button("Show earlier", showEarlier, { kind: "quiet.more" });
  const keep = keeper();

  function showEarlier() {
    follower.isFollowing = false;
    return conversation.loadEarlier();
  }

  function view(entry) {
    if (entry.object === "thread.message") {
      return keep(entry.id, () => messageView(app, conversation))(entry, []);
    }
    const make = () => {
      follower.isFollowing ||= entry === conversation.openRun;
      return runView(app, conversation, entry.id, actions);
    };
    return keep(entry.id, make)(entry);
  }

  conversation.subscribe(() => {
    const views = entriesOf(conversation).map(view);
    const { hasEarlier, broken } = conversation;
    const notice = broken && keep(broken, () => problem(BREAKS[broken]));
    fill(content, preface, hasEarlier && earlier, views.length ? views : whenEmpty, notice);
  });
  if (conversation.runs.has(focusId) && focusId !== conversation.lastRun.id) {
    follower.isFollowing = false;
    const element = view(conversation.runs.get(focusId));
    requestAnimationFrame(() => element.scrollIntoView({ block: "center" }));
  }
  return scroller;
}

/** Messages and runs in order. A run stands for the messages that it wrote or brought. */
function entriesOf(conversation) {
  const { dialogue: all, runs, hasEarlierMessages } = conversation;
  const owners = new Set(all.map((message) => conversation.ownerOf(message)));
  const isShown = (run) =>
    !hasEarlierMessages || owners.has(run.id) || run.created_at >= all[0]?.created_at;
  const waiting = [...runs.values()].filter(isShown);
  const entries = [];
  for (const message of all) {
    const owner = conversation.ownerOf(message);
    if (runs.has(owner)) {
      entries.push(...waiting.splice(0, waiting.findIndex(({ id }) => id === owner) + 1));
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
