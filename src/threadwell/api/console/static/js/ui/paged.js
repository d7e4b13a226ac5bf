// A list of the API's, shown a page at a time.

import { button } from "./controls.js";
import { fill, h, keeper } from "./dom.js";
import { loadInto } from "./feedback.js";

const PAGE_SIZE = 25;

/**
 * `row(item)` makes a row and `whenEmpty()` what stands in for none. `frame()` gives the element to
 * show and the one that takes the rows. `query()` gives the list's filters.
 */
export function pagedList(api, route, { row, frame, whenEmpty, query = () => ({}) }) {
  const element = h("div.paged");
  const keep = keeper();
  const [holder, rows] = frame();
  const more = button("Show more", showMore, { kind: "quiet.more" });
  let pages = 1;
  let latest;

  async function fetchPages() {
    const items = [];
    let page = { has_more: true };
    for (let number = 0; number < pages && page.has_more; number++) {
      page = await api.get(route, { limit: PAGE_SIZE, after: page.last_id, ...query() });
      items.push(...page.data);
    }
    return { items, hasMore: page.has_more };
  }

  async function content() {
    latest = fetchPages();
    await latest;
    const { items, hasMore } = await latest; // Which may by now be a newer request.
    fill(
      rows,
      items.map((item) => keep(item.id, () => row(item), JSON.stringify(item))),
    );
    return items.length ? [holder, hasMore && more] : whenEmpty();
  }

  /** Reads again all that is shown, and redraws the rows that changed. */
  async function refresh() {
    fill(element, await content());
  }

  function showMore() {
    pages++;
    return refresh();
  }

  loadInto(element, content);
  return { element, refresh };
}

export function listFrame() {
  const list = h("ul.list");
  return [list, list];
}

/** A heading is a label, or `[label, class]`. */
export const tableFrame = (headings) => () => {
  const cells = headings.map((heading) => {
    const [label, className] = [heading].flat();
    return h("th", { className }, label);
  });
  const body = h("tbody");
  return [h("table.table", h("thead", h("tr", cells)), body), body];
};
