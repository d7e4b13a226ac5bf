// Files. Their contents need the key, so they reach the browser as blobs and never as links.

import { path } from "./client.js";

const DOWNLOAD_START_MS = 60_000;
const NAMES_AT_ONCE = 100;

/** Hands the browser a blob to save. */
export function save(blob, filename) {
  const link = document.createElement("a");
  Object.assign(link, { href: URL.createObjectURL(blob), download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(link.href), DOWNLOAD_START_MS);
}

export class Files {
  #api;
  #names = new Map();
  #batch = null;

  constructor(api) {
    this.#api = api;
  }

  /** Resolves to nothing for a deleted file. Names that are asked for together share a request. */
  nameOf(id) {
    if (!this.#names.has(id)) {
      if (!this.#batch || this.#batch.ids.length === NAMES_AT_ONCE) this.#beginBatch();
      this.#batch.ids.push(id);
      const name = this.#batch.names.then((names) => names[id]);
      name.catch(() => this.#names.delete(id));
      this.#names.set(id, name);
    }
    return this.#names.get(id);
  }

  async upload(file, onProgress, purpose = "assistants") {
    const stored = await this.#api.upload(file, purpose, onProgress);
    this.#names.set(stored.id, Promise.resolve(stored.filename));
    return stored;
  }

  async delete(id) {
    await this.#api.delete(path`/files/${id}`);
    this.#names.delete(id);
  }

  /** The caller revokes it. */
  async objectUrl(id) {
    return URL.createObjectURL(await this.#api.blob(path`/files/${id}/content`));
  }

  async download(id) {
    const blob = await this.#api.blob(path`/files/${id}/content`);
    save(blob, ((await this.nameOf(id)) ?? id).split("/").at(-1));
  }

  #beginBatch() {
    const ids = [];
    const names = Promise.resolve().then(() => {
      this.#batch = null;
      return this.#fetchNames(ids);
    });
    this.#batch = { ids, names };
  }

  /** Under a rate limit the names come late, rather than never. */
  async #fetchNames(ids) {
    try {
      return await this.#api.get("/console/filenames", { ids });
    } catch (error) {
      if (error.status !== 429) throw error;
      await new Promise((resolve) => setTimeout(resolve, error.retryAfterMs));
      return this.#api.get("/console/filenames", { ids });
    }
  }
}
