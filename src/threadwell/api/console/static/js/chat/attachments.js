// The files that wait to go with the next message.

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

  constructor(files) {
    this.#files = files;
  }

  get size() {
    return this.#items.size;
  }

  /** Starts the upload at once, so that it is done by the time the message is. */
  add(file) {
    const likely = likelyUse(file);
    const choices = Object.entries(USES).filter(([use]) => use !== "image" || likely === "image");
    const use = select(choices, { value: likely, ariaLabel: `Use of ${file.name}` });
    const progress = h("progress", { value: 0, ariaLabel: `Uploading ${file.name}` });
    const remove = () => {
      this.#items.delete(item);
      item.chip.remove();
    };
    const name = h("span.name", { title: file.name }, file.name);
    const chip = h("span.chip", name, progress, iconButton("close", `Remove ${file.name}`, remove));
    const purpose = likely === "image" ? "vision" : "assistants";
    const upload = this.#files.upload(file, (fraction) => (progress.value = fraction), purpose);
    upload.then(
      () => progress.replaceWith(use),
      (error) => {
        remove();
        toast(`${file.name} was not uploaded. ${explain(error)}`, "error");
      },
    );
    const item = { chip, use, upload };
    this.#items.add(item);
    this.element.append(chip);
  }

  clear() {
    this.#items.clear();
    this.element.replaceChildren();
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
