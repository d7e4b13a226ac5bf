// What is known of some runs, with their steps and messages. Subclasses say where it comes from.

import { ApiError, path } from "./client.js";
import { addDelta } from "./events.js";
import { isBusy, isOpen, isResponse } from "./runs.js";

const BUSY_PAUSE_MS = 1000;
const IDLE_PAUSE_MS = 3000;

export class History {
  runs = new Map(); // Oldest first.
  readings = {}; // Of the attachments that are not wholly indexed, by file id.
  broken = null; // "outage" or "gone", when it cannot be kept current.

  #messages = new Map();
  #dialogue = new Set(); // Ids, oldest first.
  #owners = new Map();
  #inputs = new Map();
  #steps = new Map();
  #listeners = [];
  #isNoticeDue = false;
  #wake = () => {};

  /** `signal` ends the watching. A run goes on without its watcher. */
  constructor(api, signal) {
    this.api = api;
    this.signal = signal;
  }

  get lastRun() {
    return [...this.runs.values()].at(-1);
  }

  get openRun() {
    return this.lastRun && isOpen(this.lastRun) ? this.lastRun : null;
  }

  /** The thread's messages, of any role. */
  get dialogue() {
    return [...this.#dialogue].map((id) => this.#messages.get(id));
  }

  stepsOf(run) {
    return [...(this.#steps.get(run.id)?.values() ?? [])];
  }

  /** The messages that a response brought with it, and whether those are only the newest. */
  inputOf(run) {
    return this.#inputs.get(run.id) ?? { messages: [], hasEarlier: false };
  }

  messageOf(step) {
    return this.#messages.get(step.step_details.message_creation?.message_id);
  }

  answersOf(run) {
    const written = this.stepsOf(run).map((step) => this.messageOf(step));
    return written.filter((message) => message?.role === "assistant");
  }

  /** The id of the run that wrote or brought the message, if any did. */
  ownerOf(message) {
    return this.#owners.get(message.id) ?? message.run_id;
  }

  /** Calls the listener now, and then at most once a frame. */
  subscribe(listener) {
    this.#listeners.push(listener);
    listener();
  }

  async cancel(run) {
    if (isResponse(run)) {
      await this.api.post(path`/responses/${run.id}/cancel`);
    } else {
      const cancelling = await this.api.post(path`/threads/${run.thread_id}/runs/${run.id}/cancel`);
      if (isOpen(this.runs.get(run.id))) this.apply(cancelling);
    }
    this.lookNow();
  }

  // The rest is for subclasses, which also supply `catchUp`, `hasEarlier` and `loadEarlier`.

  fetchTurn(runId) {
    return this.api.get(path`/console/runs/${runId}`);
  }

  /** Turns are whole runs, oldest first. */
  addTurns(turns, { areEarlier = false } = {}) {
    for (const { id, input, has_earlier_input, steps, messages } of turns) {
      this.#inputs.set(id, { messages: input, hasEarlier: has_earlier_input });
      this.#steps.set(id, new Map(steps.map((step) => [step.id, step])));
      for (const message of [...input, ...messages]) {
        this.#messages.set(message.id, message);
        this.#owners.set(message.id, id);
      }
    }
    const added = turns.map(({ id, run }) => [id, run]);
    this.runs = new Map(areEarlier ? [...added, ...this.runs] : [...this.runs, ...added]);
    this.changed();
  }

  addDialogue(messages, { areEarlier = false } = {}) {
    for (const each of messages)
      if (!this.#messages.has(each.id)) this.#messages.set(each.id, each);
    const ids = messages.map(({ id }) => id);
    const known = this.#dialogue;
    this.#dialogue = new Set(areEarlier ? [...ids, ...known] : [...known, ...ids]);
    this.changed();
  }

  forget(message) {
    this.#messages.delete(message.id);
    this.#dialogue.delete(message.id);
    this.changed();
  }

  forgetSteps(runId) {
    this.#steps.delete(runId);
  }

  /** Takes in what a stream tells. */
  apply(data) {
    switch (data.object) {
      case "thread.run":
        this.runs.set(data.id, data);
        break;
      case "thread.message":
        this.#messages.set(data.id, data);
        this.#dialogue.add(data.id);
        break;
      case "thread.message.delta":
        addDelta(this.#messages.get(data.id), data.delta);
        break;
      case "thread.run.step":
        if (!this.#steps.has(data.run_id)) this.#steps.set(data.run_id, new Map());
        this.#steps.get(data.run_id).set(data.id, data);
        break;
      case "thread.run.step.delta":
        addDelta(this.#steps.get(this.lastRun.id).get(data.id), data.delta);
        break;
    }
    this.changed();
  }

  /** Calls `catchUp` now and then, unless nobody is looking. */
  async watch() {
    while (!this.signal.aborted && this.broken !== "gone") {
      const woken = new Promise((resolve) => (this.#wake = resolve));
      let pause = this.openRun && isBusy(this.openRun) ? BUSY_PAUSE_MS : IDLE_PAUSE_MS;
      try {
        if (this.openRun || !document.hidden) await this.catchUp();
        this.setBroken(null);
      } catch (error) {
        if (error.name === "AbortError") return;
        if (!(error instanceof ApiError)) throw error;
        if (error.status === 429) pause = error.retryAfterMs;
        this.setBroken(error.status === 404 ? "gone" : error.isOutage ? "outage" : null);
      }
      await Promise.race([woken, new Promise((resolve) => setTimeout(resolve, pause))]);
    }
  }

  lookNow() {
    this.#wake();
  }

  setBroken(how) {
    if (how !== this.broken) this.changed();
    this.broken = how;
  }

  changed() {
    if (this.#isNoticeDue) return;
    this.#isNoticeDue = true;
    requestAnimationFrame(() => {
      this.#isNoticeDue = false;
      if (!this.signal.aborted) this.#listeners.forEach((listener) => listener());
    });
  }
}
