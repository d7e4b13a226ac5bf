// The files that wait to go with the next message.

import { unsaved } from "../preferences.js";
import { iconButton, select } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { InputError, explain, toast } from "../ui/feedback.js";

const IMAGE = /^image\/(png|jpeg|gif|webp)$/;
const DATA = /\.(csv|tsv|xlsx?|jsonl?|parquet|xml|zip|tar|gz|pkl|npy|sqlite|db)$/i;
const USES = { image: "as an image", file_search: "to search", code_interpreter: "for code" };

function likelyUse(file) {
  if (IMAGE.test(file.type)) return "image";
  return DATA.test(file.name) ? "code_interpreter" : "file_search";
}

export class Attachments {
  element = h("div.chips");
  #files;
  #items = new Set();

  /** With those that were stored, but not sent. */
  constructor(files) {
    this.#files = files;
    for (const stored of unsaved.get("attachments") ?? []) {
      const item = this.#show(stored);
      item.upload = Promise.resolve(stored);
      item.progress.replaceWith(item.use);
    }
  }

  get size() {
    return this.#items.size;
  }

  /** Starts the upload at once, so that it is done by the time the message is. */
  add(file) {
    const use = likelyUse(file);
    const isImage = use === "image";
    const item = this.#show({ name: file.name, isImage, use });
    const onProgress = (fraction) => (item.progress.value = fraction);
    item.upload = this.#files.upload(file, onProgress, isImage ? "vision" : "assistants");
    item.upload.then(
      ({ id }) => {
        item.id = id;
        item.progress.replaceWith(item.use);
        this.#remember();
      },
      (error) => {
        this.#remove(item);
        toast(`${file.name} was not uploaded. ${explain(error)}`, "error");
      },
    );
  }

  clear() {
    for (const item of this.#items) this.#remove(item);
  }

  #show({ id, name, isImage, use: value }) {
    const choices = Object.entries(USES).filter(([use]) => use !== "image" || isImage);
    const onchange = () => this.#remember();
    const use = select(choices, { value, ariaLabel: `Use of ${name}`, onchange });
    const progress = h("progress", { value: 0, ariaLabel: `Uploading ${name}` });
    const remove = iconButton("close", `Remove ${name}`, () => this.#remove(item));
    const chip = h("span.chip", h("span.name", { title: name }, name), progress, remove);
    const item = { id, name, isImage, chip, use, progress };
    this.#items.add(item);
    this.element.append(chip);
    return item;
  }

  #remove(item) {
    this.#items.delete(item);
    item.chip.remove();
    this.#remember();
  }

  #remember() {
    const stored = [...this.#items].filter(({ id }) => id);
    const brief = ({ id, name, isImage, use }) => ({ id, name, isImage, use: use.value });
    unsaved.set("attachments", stored.map(brief));
  }

  /** The user's message with these files, once they are all stored. */
  async messageWith(text) {
    const content = text ? [{ type: "text", text }] : [];
    const attachments = [];
    for (const { use, upload } of [...this.#items]) {
      const { id: file_id } = await upload;
      if (use.value === "image") content.push({ type: "image_file", image_file: { file_id } });
      else attachments.push({ file_id, tools: [{ type: use.value }] });
    }
    if (!content.length) throw new InputError("Say what to do with the files.");
    return { role: "user", content, attachments };
  }
}
