// Markdown is rendered and sanitised by the server. This is the page's only source of markup.

const BATCH_TEXTS = 100;
const BATCH_CHARACTERS = 256_000;

export class Markdown {
  static #policy = window.trustedTypes?.createPolicy("markdown", { createHTML: (html) => html });
  #api;
  #waiting = [];

  constructor(api) {
    this.#api = api;
  }

  /** Resolves to a fragment. Texts that are asked for together share a request. */
  async render(text) {
    const html = await new Promise((resolve, reject) => {
      if (this.#waiting.push({ text, resolve, reject }) === 1) queueMicrotask(() => this.#flush());
    });
    const template = document.createElement("template");
    template.innerHTML = Markdown.#policy?.createHTML(html) ?? html;
    return template.content;
  }

  #flush() {
    while (this.#waiting.length) {
      let characters = 0;
      const fitting = this.#waiting
        .slice(0, BATCH_TEXTS)
        .filter(({ text }) => (characters += text.length) <= BATCH_CHARACTERS);
      const batch = this.#waiting.splice(0, fitting.length || 1);
      this.#api.post("/console/markdown", { texts: batch.map(({ text }) => text) }).then(
        ({ html }) => batch.forEach(({ resolve }, index) => resolve(html[index])),
        (error) => batch.forEach(({ reject }) => reject(error)),
      );
    }
  }
}
