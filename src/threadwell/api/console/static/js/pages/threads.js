// #/threads/THREAD/RUN. A conversation is a thread too.

import { path } from "../api/client.js";
import { badge, field, iconButton, time } from "../ui/controls.js";
import { fill, h } from "../ui/dom.js";
import { InputError, empty } from "../ui/feedback.js";
import { listFrame, pagedList } from "../ui/paged.js";
import { listAndDetail } from "./browser.js";
import { dateBox, dateRange, finder, moreFilters, searchBox } from "./finder.js";
import { historyView, loadThread } from "./history.js";

const ID = /^(thread|conv)_\w{20,}$/;

export function threadsPage(app) {
  const { api } = app;
  const holder = h("div.scroll");
  const words = searchBox("Find threads", "Words, or an id");
  const metadata = h("input", { placeholder: "customer=17, plan=pro" });
  const [from, to] = [dateBox(), dateBox()];

  function query() {
    const q = ID.test(words.value.trim()) ? "" : words.value;
    return { q, ...dateRange(from, to), ...metadataQuery(metadata.value) };
  }

  function whenEmpty() {
    if (Object.values(query()).some(Boolean)) {
      return empty("search", "No thread matches", "All the words must be in one message.");
    }
    return empty("chat", "No threads", "Those from the playground and your programs appear here.");
  }

  function showList() {
    fill(holder, pagedList(api, "/threads", { row, query, whenEmpty, frame: listFrame }).element);
  }

  function find() {
    if (ID.test(words.value.trim())) app.go(path`#/threads/${words.value.trim()}`);
    showList();
  }

  function row({ id, preview, last_active_at, status }) {
    const when = h("span", time(last_active_at), id.startsWith("conv_") && " · conversation");
    const about = h("span.about", when, status && badge(status));
    return page.row("threads", id, h("span.name", preview || "No text"), about);
  }

  async function detail([threadId, runId], signal) {
    return historyView(app, await loadThread(api, threadId, runId, signal), {
      runId,
      back: ["#/threads", "All threads"],
      addressOf: (id) => `#/threads/${threadId}/${id}`,
      onDeleted() {
        showList();
        app.go("#/threads");
      },
    });
  }

  function refresh() {
    showList();
    app.go(location.hash);
  }

  const byMetadata = h("div.whole", field("Metadata", metadata));
  const more = moreFilters(byMetadata, field("Begun from", from), field("Begun until", to));
  const page = listAndDetail({
    side: [
      h("header", h("h2.grow", "Threads"), iconButton("refresh", "Refresh", refresh)),
      finder("threads", { words, metadata, from, to }, find, words, more),
      holder,
    ],
    placeholder: empty("timeline", "Choose a thread", "Read it, and see what each run did."),
    detail,
  });
  showList();
  return page;
}

/** A comma begins a new pair only if a key and its `=` follow. */
function metadataQuery(text) {
  const pairs = text.trim() ? text.split(/,(?=[^,=]+=)/) : [];
  return Object.fromEntries(
    pairs.map((pair) => {
      const [, key, value] = pair.match(/^\s*([^=]+?)\s*=\s*(\S.*?)\s*$/) ?? [];
      if (!key) throw new InputError("Write metadata as key=value, with commas between pairs.");
      return [`metadata[${key}]`, value];
    }),
  );
}
