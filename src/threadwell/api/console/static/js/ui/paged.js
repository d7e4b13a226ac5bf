// A list of the API's, shown a page at a time.

import { button } from "./controls.js";
import { fill, h, keeper } from "./dom.js";
import { loadInto } from "./feedback.js";

const PAGE_SIZE = 25;
const LARGEST_PAGE = 100;

/**
 * `row(item)` makes a row and `whenEmpty()` what stands in for none. `frame()` gives the element to
 * show and the one that takes the rows. `query()` gives the list's filters. The first reading
 * goes on as far as the id `until`.
 */
export function pagedList(api, route, { row, frame, whenEmpty, until, query = () => ({}) }) {
  const element = h("div.paged");
  const keep = keeper();
  const [holder, rows] = frame();
  const more = button("Show more", showMore, { kind: "quiet.more" });
  let shown = { items: [] };
  let latest;
  const isShort = (items) => until && !items.some(({ id }) => id === until);

  /** Adds pages to what is given until it holds `wanted` items, or the list ends. */
  async function fetchPages({ items, after }, wanted) {
    let page;
    do {
      const limit = Math.min(Math.max(PAGE_SIZE, wanted - items.length), LARGEST_PAGE);
      page = await api.get(route, { limit, after, ...query() });
      items = [...items, ...page.data];
      after = page.last_id;
    } while (page.has_more && (items.length < wanted || isShort(items)));
    return { items, after, hasMore: page.has_more, isIndexing: page.indexing };
  }

  async function content(from, wanted) {
    latest = fetchPages(from, wanted);
    await latest;
    shown = await latest; // Which may by now be a newer request.
    fill(
      rows,
      shown.items.map((item) => keep(item.id, () => row(item), JSON.stringify(item))),
    );
    const note = shown.isIndexing && h("small.note", "Older data is not all searchable yet.");
    return [note, shown.items.length ? [holder, shown.hasMore && more] : whenEmpty()];
  }

  /** Reads again all that is shown, and redraws the rows that changed. */
  async function refresh() {
    fill(element, await content({ items: [] }, shown.items.length));
  }

  async function showMore() {
    fill(element, await content(shown, 0));
  }

  loadInto(element, () => content(shown, 0));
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
