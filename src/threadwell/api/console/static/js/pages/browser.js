// A list beside the item that is chosen from it. A narrow screen shows one of the two.

import { fill, h } from "../ui/dom.js";
import { loadInto } from "../ui/feedback.js";

export function listAndDetail({ side, placeholder, detail }) {
  const pane = h("div.detail");
  const element = h("div.browser", h("aside.pane", { ariaLabel: "List" }, side), pane);
  let chosenId;

  const mark = (link) => (link.ariaCurrent = link.dataset.id === chosenId ? "true" : null);

  return {
    element,
    show(ids, signal) {
      chosenId = ids[0];
      element.classList.toggle("has-choice", Boolean(chosenId));
      element.querySelectorAll("a[data-id]").forEach(mark);
      if (chosenId) loadInto(pane, () => detail(ids, signal), signal);
      else fill(pane, placeholder);
    },
    /** A row of the list. */
    row(section, id, ...content) {
      const link = h("a", { href: `#/${section}/${id}`, "data-id": id }, content);
      mark(link);
      return h("li", link);
    },
  };
}
