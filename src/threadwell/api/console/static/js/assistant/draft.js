// An assistant as it is being edited.

import { path } from "../api/client.js";
import { unsaved } from "../preferences.js";
import { InputError } from "../ui/feedback.js";

// What leaving a field out of a request comes to.
const UNSET = {
  name: "",
  description: "",
  model: "",
  instructions: "",
  tools: [],
  tool_resources: {},
  response_format: "auto",
  temperature: 1,
  top_p: 1,
  reasoning_effort: null,
  metadata: {},
};
const NOT_ON_RUNS = ["name", "description", "metadata"];

const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);

/** The API shows a newer tool as a function, with what was written in `builtin`. */
const withToolsAsWritten = (assistant) => ({
  ...assistant,
  tools: assistant.tools.map((tool) => tool.builtin ?? tool),
});

export class Draft {
  saved;
  #api;
  #edits;
  #changes = new EventTarget();

  /** With any edits that were left unsaved. Without `saved`, a new assistant. */
  static resume({ api }, saved, model = "") {
    const draft = new Draft();
    const tools = [{ type: "file_search" }, { type: "code_interpreter" }];
    const fresh = {
      name: "My assistant",
      model,
      instructions: "You are a helpful assistant.",
      tools,
    };
    draft.saved = saved && withToolsAsWritten(saved);
    draft.#api = api;
    draft.#edits = unsaved.get(draft.#shelf) ?? (saved ? {} : fresh);
    return draft;
  }

  get id() {
    return this.saved?.id;
  }

  get isChanged() {
    return Object.keys(this.#edits).length > 0;
  }

  /** The request that would create this assistant. */
  get request() {
    const fields = Object.keys(UNSET).map((name) => [name, this.get(name)]);
    return Object.fromEntries(fields.filter(([name, value]) => !same(value, UNSET[name])));
  }

  get(name) {
    return name in this.#edits ? this.#edits[name] : this.#savedValue(name);
  }

  set(name, value) {
    if (same(value, this.#savedValue(name))) delete this.#edits[name];
    else this.#edits[name] = value;
    unsaved.set(this.#shelf, this.#edits);
    this.#announce();
  }

  hasTool(type) {
    return this.get("tools").some((tool) => tool.type === type);
  }

  /** Switching a tool off and on again brings its saved options back. */
  switchTool(type, isOn) {
    if (isOn === this.hasTool(type)) return;
    const tools = this.get("tools").filter((tool) => tool.type !== type);
    const saved = this.#savedValue("tools");
    const place = saved.findIndex((tool) => tool.type === type);
    if (isOn) tools.splice(place < 0 ? tools.length : place, 0, saved[place] ?? { type });
    this.set("tools", tools);
  }

  /** A tool's ids: `resource("code_interpreter", "file_ids")`. */
  resource(tool, list) {
    return this.get("tool_resources")[tool]?.[list] ?? [];
  }

  setResource(tool, list, ids) {
    this.set("tool_resources", { ...this.get("tool_resources"), [tool]: { [list]: ids } });
  }

  subscribe(listener, signal) {
    this.#changes.addEventListener("change", listener, { signal });
    listener();
  }

  /** Sends only what was edited, so that nothing else of a program's assistant changes. */
  async save() {
    if (!this.get("model")) throw new InputError("Give the assistant a model first.");
    const sent = { ...this.#edits };
    const route = this.id ? path`/assistants/${this.id}` : "/assistants";
    const saved = await this.#api.post(route, sent);
    this.discard();
    this.saved = withToolsAsWritten(saved);
    for (const name in sent) if (this.#edits[name] === sent[name]) delete this.#edits[name];
    unsaved.set(this.#shelf, this.#edits);
    this.#announce();
  }

  discard() {
    unsaved.delete(this.#shelf);
  }

  /** A run's fields. Unsaved edits go with the run, to be tried before anyone else meets them. */
  async forRun() {
    if (!this.id) await this.save();
    const overrides = Object.entries(this.#edits).filter(([name]) => !NOT_ON_RUNS.includes(name));
    return { assistant_id: this.id, ...Object.fromEntries(overrides) };
  }

  get #shelf() {
    return `assistant.${this.id ?? "new"}`;
  }

  #savedValue(name) {
    return this.saved?.[name] ?? UNSET[name];
  }

  #announce() {
    this.#changes.dispatchEvent(new Event("change"));
  }
}
