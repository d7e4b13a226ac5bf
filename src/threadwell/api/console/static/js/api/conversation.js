// One thread with its messages, runs and steps, kept current by a stream or else by polling.

import { ApiError, path } from "./client.js";
import { addDelta } from "./events.js";
import { isOpen } from "./runs.js";

// A run is always read first: once it has ended, what is read after it is final.
const KINDS = ["runs", "messages"];
const PAGE_SIZE = 40;
const POLL_MS = 1000;
const WITH_HIT_TEXT = { "include[]": "step_details.tool_calls[*].file_search.results[*].content" };

export class Conversation {
  thread = null;
  // Oldest first.
  messages = new Map();
  runs = new Map();

  #api;
  #signal;
  #steps = new Map();
  #earlier = { messages: null, runs: null }; // The cursors of pages not yet loaded.
  #listeners = [];
  #isNoticeDue = false;
  #streams = { begun: 0, open: 0 };

  /** `signal` ends the watching. A run goes on without its watcher. */
  constructor(api, signal) {
    this.#api = api;
    this.#signal = signal;
    this.#poll();
  }

  get lastRun() {
    return [...this.runs.values()].at(-1);
  }

  get openRun() {
    return this.lastRun && isOpen(this.lastRun) ? this.lastRun : null;
  }

  get hasEarlier() {
    return Boolean(this.#earlier.messages ?? this.#earlier.runs);
  }

  stepsOf(run) {
    return [...(this.#steps.get(run.id)?.values() ?? [])];
  }

  /** Calls the listener now, and then at most once a frame. */
  subscribe(listener) {
    this.#listeners.push(listener);
    listener();
  }

  async load(threadId) {
    this.thread = await this.#api.get(path`/threads/${threadId}`);
    await this.#loadPages(KINDS);
  }

  loadEarlier() {
    return this.#loadPages(KINDS.filter((kind) => this.#earlier[kind]));
  }

  /** Adds the message and starts its run in one request, so a refusal leaves nothing behind. */
  async send(message, choices) {
    if (!this.thread) {
      await this.#stream("/threads/runs", { ...choices, thread: { messages: [message] } });
    } else {
      await this.#stream(this.#route("runs"), { ...choices, additional_messages: [message] });
    }
  }

  submit(runId, outputs) {
    const route = this.#route("runs", runId, "submit_tool_outputs");
    return this.#stream(route, { tool_outputs: outputs });
  }

  async cancel(runId) {
    const cancelling = await this.#api.post(this.#route("runs", runId, "cancel"));
    if (isOpen(this.runs.get(runId))) this.#apply(cancelling);
    if (!this.#streams.open) await this.#refresh(runId);
  }

  #route(...segments) {
    return ["/threads", ...[this.thread.id, ...segments].map(encodeURIComponent)].join("/");
  }

  async #loadPages(kinds) {
    const pages = new Map();
    for (const kind of kinds) {
      const query = { limit: PAGE_SIZE, after: this.#earlier[kind] };
      pages.set(kind, await this.#api.get(this.#route(kind), query));
    }
    const loadSteps = async ({ id }) => this.#steps.set(id, await this.#fetchSteps(id));
    await Promise.all(pages.get("runs")?.data.map(loadSteps) ?? []);
    for (const [kind, page] of pages) {
      this[kind] = new Map([...byId(page.data.reverse()), ...this[kind]]);
      this.#earlier[kind] = page.has_more ? page.last_id : null;
    }
    this.#changed();
  }

  async #fetchSteps(runId) {
    const query = { order: "asc", ...WITH_HIT_TEXT };
    return byId(await this.#api.all(this.#route("runs", runId, "steps"), query));
  }

  /** Resolves once the run is known. The rest of the stream is followed in the background. */
  async #stream(route, body) {
    const options = { query: WITH_HIT_TEXT, signal: this.#signal };
    const events = await this.#api.stream(route, body, options);
    this.#streams.begun++;
    this.#streams.open++;
    await new Promise((onRunKnown) => {
      this.#follow(events, onRunKnown)
        .catch(() => {}) // Polling takes over from a stream that breaks.
        .finally(() => {
          this.#streams.open--;
          onRunKnown();
        });
    });
  }

  async #follow(events, onRunKnown) {
    for await (const [name, data] of events) {
      // The stream does not tell of the message that started the run.
      if (name === "thread.run.created") await this.#loadNewMessages().catch(() => {});
      this.#apply(data);
      if (data.object === "thread.run") onRunKnown();
    }
  }

  async #loadNewMessages() {
    const query = { order: "asc", after: [...this.messages.keys()].at(-1) };
    const { data } = await this.#api.get(this.#route("messages"), query);
    data.forEach((message) => this.#apply(message));
  }

  #apply(data) {
    switch (data.object) {
      case "thread":
        this.thread = data;
        break;
      case "thread.run":
        this.runs.set(data.id, data);
        break;
      case "thread.message":
        this.messages.set(data.id, data);
        break;
      case "thread.message.delta":
        addDelta(this.messages.get(data.id), data.delta);
        break;
      case "thread.run.step":
        if (!this.#steps.has(data.run_id)) this.#steps.set(data.run_id, new Map());
        this.#steps.get(data.run_id).set(data.id, data);
        break;
      case "thread.run.step.delta":
        addDelta(this.#steps.get(this.lastRun.id).get(data.id), data.delta);
        break;
    }
    this.#changed();
  }

  /** Follows an open run that this page is not streaming, such as a program's. */
  async #poll() {
    while (!this.#signal.aborted) {
      try {
        if (this.openRun && !this.#streams.open) await this.#refresh(this.openRun.id);
      } catch (error) {
        if (!(error instanceof ApiError)) throw error;
        if (error.status === 404) return;
      }
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  }

  async #refresh(id) {
    const begun = this.#streams.begun;
    const run = await this.#api.get(this.#route("runs", id));
    const [steps, messages] = await Promise.all([
      this.#fetchSteps(id),
      this.#api.all(this.#route("messages"), { order: "asc", run_id: id }),
    ]);
    const isStale = this.#streams.begun !== begun || !isOpen(this.runs.get(id));
    if (isStale) return;
    this.#steps.set(id, steps);
    [...messages, run].forEach((data) => this.#apply(data));
  }

  #changed() {
    if (this.#isNoticeDue) return;
    this.#isNoticeDue = true;
    requestAnimationFrame(() => {
      this.#isNoticeDue = false;
      if (!this.#signal.aborted) this.#listeners.forEach((listener) => listener());
    });
  }
}

function byId(items) {
  return new Map(items.map((item) => [item.id, item]));
}
