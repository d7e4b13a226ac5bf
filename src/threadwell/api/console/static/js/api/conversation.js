// A thread or a conversation, kept current by a stream and otherwise by asking.

import { path } from "./client.js";
import { History } from "./history.js";
import { isBusy, isOpen, isResponse } from "./runs.js";

const PAGE_SIZES = { runs: 20, messages: 40 };
const WITH_HIT_TEXT = { "include[]": "step_details.tool_calls[*].file_search.results[*].content" };

export class Conversation extends History {
  thread = null;

  #earlier = { runs: null, messages: null }; // The cursors of pages not yet loaded.
  #streams = { begun: 0, open: 0 };

  get hasEarlier() {
    return Boolean(this.#earlier.messages ?? this.#earlier.runs);
  }

  get hasEarlierMessages() {
    return Boolean(this.#earlier.messages);
  }

  async load(threadId) {
    this.thread = await this.api.get(path`/threads/${threadId}`);
    // Runs are always read first: once one has ended, what is read after it is final.
    await this.#loadRuns();
    await this.#loadMessages();
    this.watch();
  }

  async loadEarlier() {
    if (this.#earlier.runs) await this.#loadRuns();
    if (this.#earlier.messages) await this.#loadMessages();
  }

  /** Adds the message and starts its run in one request, so a refusal leaves nothing behind. */
  async send(message, choices) {
    if (this.thread) {
      await this.#start(this.#route("runs"), { ...choices, additional_messages: [message] });
    } else {
      await this.#start("/threads/runs", { ...choices, thread: { messages: [message] } });
      if (this.thread) this.watch();
    }
  }

  /** Asks again. What the run wrote goes first, or the model would carry on from it. */
  async retry(run, choices) {
    for (const message of this.answersOf(run)) {
      await this.api.delete(this.#route("messages", message.id));
      this.forget(message);
    }
    await this.#start(this.#route("runs"), choices);
  }

  submit(runId, outputs) {
    const route = this.#route("runs", runId, "submit_tool_outputs");
    return this.#start(route, { tool_outputs: outputs });
  }

  /** Brings in what programs have added, and takes over from a stream that broke. */
  async catchUp() {
    if (this.#streams.open) return;
    const { begun } = this.#streams;
    const state = await this.api.get(path`/console/threads/${this.thread.id}/state`);
    const { lastRun, openRun } = this;
    const turns = openRun ? [await this.fetchTurn(openRun.id)] : [];
    if (state.run_id && !this.runs.has(state.run_id)) {
      turns.push(...(await this.api.all(this.#turnsRoute, { order: "asc", after: lastRun?.id })));
    }
    const hasNews = state.message_id && !this.dialogue.some(({ id }) => id === state.message_id);
    const messages = hasNews ? await this.#fetchNewMessages() : [];
    if (this.#streams.begun !== begun) return; // That stream knows better.

    this.readings = state.readings;
    this.addTurns(turns);
    this.addDialogue(messages);
    const run = this.openRun;
    if (run && isBusy(run) && !isResponse(run)) {
      await this.#stream((options) => this.api.rejoin(this.#route("runs", run.id), options));
    }
  }

  get #turnsRoute() {
    return path`/console/threads/${this.thread.id}/runs`;
  }

  /** With a conversation's other items, which the public list leaves out. */
  get #messagesRoute() {
    return path`/console/threads/${this.thread.id}/messages`;
  }

  #route(...segments) {
    return ["/threads", ...[this.thread.id, ...segments].map(encodeURIComponent)].join("/");
  }

  async #loadRuns() {
    this.addTurns(await this.#earlierPage("runs", this.#turnsRoute), { areEarlier: true });
  }

  async #loadMessages() {
    const messages = await this.#earlierPage("messages", this.#messagesRoute);
    this.addDialogue(messages, { areEarlier: true });
  }

  async #earlierPage(kind, route) {
    const page = await this.api.get(route, { limit: PAGE_SIZES[kind], after: this.#earlier[kind] });
    this.#earlier[kind] = page.has_more ? page.last_id : null;
    return page.data.reverse();
  }

  #fetchNewMessages() {
    return this.api.all(this.#messagesRoute, { order: "asc", after: this.dialogue.at(-1)?.id });
  }

  #start(route, body) {
    return this.#stream((options) => this.api.stream(route, body, options));
  }

  /** Resolves once the run is known. The rest of the stream is followed in the background. */
  async #stream(open) {
    this.#streams.begun++;
    this.#streams.open++;
    const opening = open({ query: WITH_HIT_TEXT, signal: this.signal });
    const runIsKnown = new Promise((resolve) => {
      opening
        .then((events) => this.#follow(events, resolve))
        .catch(() => {}) // `catchUp` takes over from a stream that breaks.
        .finally(() => {
          this.#streams.open--;
          if (this.lastRun && !isOpen(this.lastRun)) this.lookNow();
          resolve();
        });
    });
    await opening;
    await runIsKnown;
  }

  async #follow(events, onRunKnown) {
    for await (const [name, data] of events) {
      if (data.object === "thread") this.thread = data;
      if (name === "thread.run.created") {
        // The stream does not tell of the message that started the run.
        if (!this.runs.has(data.id))
          this.addDialogue(await this.#fetchNewMessages().catch(() => []));
        this.forgetSteps(data.id); // One that is rejoined is told from its beginning.
      }
      this.apply(data);
      if (data.object === "thread.run") onRunKnown();
    }
  }
}
