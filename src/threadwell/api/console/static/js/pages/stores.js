// #/stores/STORE

import { badge, button, field, writing } from "../ui/controls.js";
import { formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { empty } from "../ui/feedback.js";
import { bytes, count } from "../ui/format.js";
import { listFrame, pagedList } from "../ui/paged.js";
import { listAndDetail } from "./browser.js";
import { storeDetail, storeName } from "./store.js";

export function storesPage(app) {
  const list = pagedList(app.api, "/vector_stores", {
    row,
    frame: listFrame,
    whenEmpty: () => empty("store", "No vector stores", "Make one, and drop documents into it."),
  });

  function row(store) {
    const size = `${count(store.file_counts.total, "file")} · ${bytes(store.usage_bytes)}`;
    const about = h("span.about", size, store.status !== "completed" && badge(store.status));
    return page.row("stores", store.id, h("span.name", storeName(store)), about);
  }

  function create() {
    const name = h("input", { required: true, maxLength: 256 });
    const submit = async () => {
      const store = await app.api.post("/vector_stores", { name: name.value });
      await list.refresh();
      app.go(`#/stores/${store.id}`);
    };
    formDialog({ title: "New vector store", action: "Create", submit }, field("Name", name));
  }

  const page = listAndDetail({
    side: [
      h("header", h("h2.grow", "Vector stores"), writing(button("New", create, { icon: "plus" }))),
      h("div.scroll", list.element),
    ],
    placeholder: empty("search", "Choose a store", "A store indexes documents for file search."),
    detail: ([id], signal) => storeDetail(app, id, list.refresh, signal),
  });
  return page;
}
