// How far a vector store's files are indexed.

import { path } from "../api/client.js";
import { h } from "./dom.js";
import { count } from "./format.js";

const POLL_MS = 700;

/** Returns a function that reads the store now, and again for as long as it is indexing. */
export function watchStore(api, id, signal, onRead) {
  let timer;
  let reads = 0;

  function readSoon() {
    clearTimeout(timer);
    const retry = (error) => error.status !== 404 && readSoon();
    timer = setTimeout(() => signal.aborted || read().catch(retry), POLL_MS);
  }

  async function read() {
    const number = ++reads;
    const store = await api.get(path`/vector_stores/${id}`);
    if (number !== reads || signal.aborted) return;
    if (store.file_counts.in_progress) readSoon();
    await onRead(store);
  }
  return read;
}

export function indexing({ file_counts: { total, completed, failed, in_progress } }) {
  if (!total) return null;
  return h(
    "div.indexing",
    { role: "status" },
    h("span", `${completed} of ${count(total, "file")} indexed`),
    failed > 0 && h("span.bad", `${failed} failed`),
    in_progress > 0 && h("progress", { max: total, value: total - in_progress }),
  );
}
