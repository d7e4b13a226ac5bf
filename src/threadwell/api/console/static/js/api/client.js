// The public API. Addresses are relative, so the page also works under a proxy's path prefix.

import { readEvents } from "./events.js";

const PATIENCE_MS = 30_000;
const UNREACHABLE = "The server did not answer. Check that it is running, then try again.";

export class ApiError extends Error {
  /** `status` is 0 when there was no reply. */
  constructor(status, body, retryAfter) {
    const fallback = status ? `The server answered with status ${status}.` : UNREACHABLE;
    super(body?.error?.message ?? fallback);
    this.status = status;
    this.retryAfterMs = (Number(retryAfter) || 5) * 1000;
  }

  /** Whether the server is down, or a proxy says that it is. */
  get isOutage() {
    return this.status === 0 || this.status > 500;
  }
}

/** A template tag that keeps each value within its segment of the path. */
export function path(parts, ...values) {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

/** A reply that breaks off is as good as none. */
const bodyOf = (response) => response.json().catch(() => Promise.reject(new ApiError(0)));

export class Client {
  baseUrl = new URL("v1", document.baseURI).href;
  onKeyRefused = () => {};
  #headers;

  constructor(key) {
    this.#headers = { authorization: `Bearer ${key}` };
  }

  /** For an admin key, on the routes whose path names no project. */
  actingFor(projectId) {
    const client = new Client();
    client.#headers = { ...this.#headers, "openai-project": projectId };
    client.onKeyRefused = this.onKeyRefused;
    return client;
  }

  async get(route, query) {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    return bodyOf(await this.#send("GET", route, { query, signal }));
  }

  async post(route, body = {}) {
    return bodyOf(await this.#send("POST", route, { body }));
  }

  async delete(route) {
    await this.#send("DELETE", route);
  }

  async blob(route, query) {
    return (await this.#send("GET", route, { query })).blob();
  }

  /** Every item of a list, however many pages that takes. */
  async all(route, query) {
    const items = [];
    let page;
    do {
      page = await this.get(route, { limit: 100, after: page?.last_id, ...query });
      items.push(...page.data);
    } while (page.has_more);
    return items;
  }

  /** Resolves, to the events, once the server has accepted the request. */
  async stream(route, body, { query, signal }) {
    const options = { body: { ...body, stream: true }, query, signal };
    return readEvents((await this.#send("POST", route, options)).body);
  }

  /** As `stream`, for a run that has already begun. */
  async rejoin(route, { query, signal }) {
    const options = { query: { ...query, stream: true }, signal };
    return readEvents((await this.#send("GET", route, options)).body);
  }

  /** Through XMLHttpRequest, since `fetch` does not report an upload's progress. */
  upload(file, purpose, onProgress) {
    const form = new FormData();
    form.set("purpose", purpose);
    form.set("file", file);
    return new Promise((resolve, reject) => {
      const request = new XMLHttpRequest();
      request.open("POST", `${this.baseUrl}/files`);
      request.setRequestHeader("authorization", this.#headers.authorization);
      request.responseType = "json";
      request.upload.onprogress = ({ loaded, total }) => onProgress(loaded / total);
      request.onloadend = () => {
        const { status, response } = request;
        if (status === 200) resolve(response);
        else reject(this.#failure(status, response));
      };
      request.send(form);
    });
  }

  async #send(method, route, { query = {}, body, signal } = {}) {
    const url = new URL(this.baseUrl + route);
    for (const [name, value] of Object.entries(query)) {
      for (const each of [value].flat()) if (each) url.searchParams.append(name, each);
    }
    const headers = { ...this.#headers, "content-type": "application/json" };
    let response;
    try {
      response = await fetch(url, { method, headers, signal, body: JSON.stringify(body) });
    } catch (error) {
      throw error.name === "AbortError" ? error : new ApiError(0);
    }
    if (response.ok) return response;
    const reply = await response.json().catch(() => null);
    throw this.#failure(response.status, reply, response.headers.get("retry-after"));
  }

  #failure(status, body, retryAfter) {
    const error = new ApiError(status, body, retryAfter);
    if (status === 401) this.onKeyRefused(error);
    return error;
  }
}
