// A response that is in no conversation, and those that it goes on from.

import { path } from "./client.js";
import { History } from "./history.js";

const RESPONSES_AT_ONCE = 3;

export class Chain extends History {
  #previousId = null;

  get hasEarlier() {
    return Boolean(this.#previousId);
  }

  async load(response) {
    this.addTurns([await this.fetchTurn(response.id)]);
    this.#previousId = response.previous_response_id;
    await this.loadEarlier();
    this.watch();
  }

  async loadEarlier() {
    for (let count = 0; count < RESPONSES_AT_ONCE && this.#previousId; count++) {
      const id = this.#previousId;
      try {
        const response = await this.api.get(path`/responses/${id}`);
        this.addTurns([await this.fetchTurn(id)], { areEarlier: true });
        this.#previousId = response.previous_response_id;
      } catch (error) {
        if (error.status !== 404) throw error;
        this.#previousId = null; // It was deleted, or never stored.
        this.changed();
      }
    }
  }

  async catchUp() {
    if (this.openRun) this.addTurns([await this.fetchTurn(this.openRun.id)]);
  }
}
