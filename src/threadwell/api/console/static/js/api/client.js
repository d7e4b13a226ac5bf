// The public API. Addresses are relative, so the page also works under a proxy's path prefix.

import { readEvents } from "./events.js";

const UNREACHABLE = "The server did not answer. Check that it is running, then try again.";

export class ApiError extends Error {
  /** `status` is 0 when there was no reply. */
  constructor(status, body) {
    const fallback = status ? `The server answered with status ${status}.` : UNREACHABLE;
    super(body?.error?.message ?? fallback);
    this.status = status;
  }
}

/** A template tag that keeps each value within its segment of the path. */
export function path(parts, ...values) {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

export class Client {
  baseUrl = new URL("v1", document.baseURI).href;
  onKeyRefused = () => {};
  #authorization;

  constructor(key) {
    this.#authorization = `Bearer ${key}`;
  }

  async get(route, query) {
    return (await this.#send("GET", route, { query })).json();
  }

  async post(route, body = {}) {
    return (await this.#send("POST", route, { body })).json();
  }

  async delete(route) {
    await this.#send("DELETE", route);
  }

  async blob(route) {
    return (await this.#send("GET", route)).blob();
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

  /** Through XMLHttpRequest, since `fetch` does not report an upload's progress. */
  upload(file, purpose, onProgress) {
    const form = new FormData();
    form.set("purpose", purpose);
    form.set("file", file);
    return new Promise((resolve, reject) => {
      const request = new XMLHttpRequest();
      request.open("POST", `${this.baseUrl}/files`);
      request.setRequestHeader("authorization", this.#authorization);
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
      if (value) url.searchParams.set(name, value);
    }
    const headers = { authorization: this.#authorization, "content-type": "application/json" };
    let response;
    try {
      response = await fetch(url, { method, headers, signal, body: JSON.stringify(body) });
    } catch (error) {
      throw signal?.aborted ? error : new ApiError(0);
    }
    if (response.ok) return response;
    throw this.#failure(response.status, await response.json().catch(() => null));
  }

  #failure(status, body) {
    const error = new ApiError(status, body);
    if (status === 401) this.onKeyRefused(error);
    return error;
  }
}
