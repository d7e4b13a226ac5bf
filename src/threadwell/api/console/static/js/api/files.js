// Files. Their contents need the key, so they reach the browser as blobs and never as links.

import { path } from "./client.js";

const DOWNLOAD_START_MS = 60_000;

export class Files {
  #api;
  #known = new Map();

  constructor(api) {
    this.#api = api;
  }

  /** The file's object, asked for once. */
  describe(id) {
    if (!this.#known.has(id)) {
      const request = this.#api.get(path`/files/${id}`);
      request.catch(() => this.#known.delete(id));
      this.#known.set(id, request);
    }
    return this.#known.get(id);
  }

  async upload(file, onProgress, purpose = "assistants") {
    const stored = await this.#api.upload(file, purpose, onProgress);
    this.#known.set(stored.id, Promise.resolve(stored));
    return stored;
  }

  async delete(id) {
    await this.#api.delete(path`/files/${id}`);
    this.#known.delete(id);
  }

  /** The caller revokes it. */
  async objectUrl(id) {
    return URL.createObjectURL(await this.#api.blob(path`/files/${id}/content`));
  }

  async download(id) {
    const { filename } = await this.describe(id);
    const link = document.createElement("a");
    link.href = await this.objectUrl(id);
    link.download = filename.split("/").at(-1);
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), DOWNLOAD_START_MS);
  }
}
