// One vector store: its files, how far they are indexed, and a trial search.

import { path } from "../api/client.js";
import {
  backLink,
  badge,
  button,
  copyableId,
  facts,
  field,
  form,
  iconButton,
  select,
  time,
  writing,
} from "../ui/controls.js";
import { confirmDeletion, formDialog } from "../ui/dialog.js";
import { fill, h } from "../ui/dom.js";
import { attempt } from "../ui/feedback.js";
import { chooseStoredFile, fileName, unreadParts } from "../ui/files.js";
import { bytes } from "../ui/format.js";
import { hitList } from "../ui/hits.js";
import { indexing, watchStore } from "../ui/indexing.js";
import { pagedList, tableFrame } from "../ui/paged.js";
import { dropZone } from "../ui/uploads.js";

const FILTERS = [
  ["", "All"],
  ["in_progress", "In progress"],
  ["completed", "Completed"],
  ["failed", "Failed"],
];

export const storeName = (store) => store.name || "Unnamed store";

export async function storeDetail(app, id, onChanged, signal) {
  const { api, files } = app;
  const route = path`/vector_stores/${id}`;
  const title = h("h2.grow.name");
  const summary = h("div.stack");

  const refresh = watchStore(api, id, signal, async (store) => {
    fill(title, storeName(store));
    fill(summary, storeFacts(store), indexing(store));
    await Promise.all([list.refresh(), onChanged()]);
  });

  const onchange = () => attempt(filter, list.refresh);
  const filter = select(FILTERS, { ariaLabel: "Status", onchange });
  const list = pagedList(api, `${route}/files`, {
    row,
    query: () => ({ filter: filter.value }),
    frame: tableFrame(["Name", "Status", ["Indexed size", "wide"], "Actions"]),
    whenEmpty: () => h("p.muted", filter.value ? "No file has this status." : "No files yet."),
  });

  function row(file) {
    const remove = () => api.delete(route + path`/files/${file.id}`).then(refresh);
    return h(
      "tr",
      h(
        "td",
        fileName(files, file.id),
        unreadParts(file).map((text) => h("p.form-error", text)),
      ),
      h("td", badge(file.status)),
      h("td.wide", file.status === "completed" && bytes(file.usage_bytes)),
      h("td", writing(iconButton("close", "Remove from this store", remove))),
    );
  }

  const add = (file) => api.post(`${route}/files`, { file_id: file.id }).then(refresh);

  function rename() {
    const name = h("input", { required: true, maxLength: 256, value: title.textContent });
    const submit = () => api.post(route, { name: name.value }).then(refresh);
    formDialog({ title: "Rename the store", action: "Rename", submit }, field("Name", name));
  }

  function remove() {
    confirmDeletion(title.textContent, "The index goes, and the files stay.", async () => {
      await api.delete(route);
      app.go("#/stores");
      await onChanged();
    });
  }

  await refresh();
  const header = h(
    "header",
    backLink("#/stores", "All vector stores"),
    title,
    writing(button("Rename", rename)),
    writing(iconButton("trash", "Delete store", remove)),
  );
  const addStored = button("Add stored file", () => chooseStoredFile(api, add));
  const sheet = h(
    "div.sheet",
    summary,
    searchForm(api, route),
    h("div.row", h("h3.grow", "Files"), filter, writing(addStored)),
    dropZone(files, "Drop documents here, or choose them", add),
    list.element,
  );
  return h("section.pane", header, h("div.scroll", sheet));
}

function storeFacts(store) {
  const threadId = store.name?.match(/^Files of ((?:thread|conv)_\w+)$/)?.[1];
  return facts([
    ["Id", copyableId(store.id)],
    ["Made for", threadId && h("a", { href: `#/threads/${threadId}` }, "A thread")],
    ["Size", bytes(store.usage_bytes)],
    ["Created", time(store.created_at)],
    [
      store.status === "expired" ? "Expired" : "Expires",
      store.expires_at && time(store.expires_at),
    ],
  ]);
}

function searchForm(api, route) {
  const query = h("input.grow", {
    type: "search",
    required: true,
    placeholder: "Try a search",
    ariaLabel: "Search query",
  });
  const results = h("div.results", { ariaLive: "polite" });
  const search = async () => {
    const { data } = await api.post(`${route}/search`, { query: query.value });
    fill(results, hitList(data));
  };
  return form("form.stack", search, h("div.row", query, h("button", "Search")), results);
}
