// The files that an assistant's built-in tools work on.

import { path } from "../api/client.js";
import { button, iconButton, options } from "../ui/controls.js";
import { fill, h, keeper } from "../ui/dom.js";
import { explain } from "../ui/feedback.js";
import { chooseStoredFile, fileName } from "../ui/files.js";
import { indexing, watchStore } from "../ui/indexing.js";
import { dropZone } from "../ui/uploads.js";

export function codeFiles({ api, files }, draft, signal) {
  const ids = () => draft.resource("code_interpreter", "file_ids");
  const setIds = (list) => draft.setResource("code_interpreter", "file_ids", [...new Set(list)]);
  const add = (file) => setIds([...ids(), file.id]);
  const list = h("div.chips");
  const keep = keeper();

  function chip(id) {
    const remove = () => setIds(ids().filter((each) => each !== id));
    return h("span.chip", fileName(files, id), iconButton("close", "Remove file", remove));
  }
  const show = () =>
    fill(
      list,
      ids().map((id) => keep(id, () => chip(id))),
    );
  draft.subscribe(show, signal);

  const stored = button("Stored file", () => chooseStoredFile(api, add), { kind: "quiet" });
  return h("div.stack.tight", list, h("div.adders", dropZone(files, "Add data", add), stored));
}

export function searchFiles({ api, files }, draft, signal) {
  const chosen = () => draft.resource("file_search", "vector_store_ids")[0];
  const choose = (id) => draft.setResource("file_search", "vector_store_ids", id ? [id] : []);
  const list = h("select", { ariaLabel: "Vector store", onchange: () => choose(list.value) });
  const status = h("div.row.store-status");
  const names = new Map([["", "No vector store"]]);
  const showError = (error) => fill(status, h("p.form-error", explain(error)));
  let refresh;

  function showChoices(...stores) {
    stores.forEach(({ id, name }) => names.set(id, name || id));
    fill(list, options([...names])).value = chosen() ?? "";
  }

  function watch() {
    const id = chosen();
    fill(status);
    showChoices();
    if (!id) return;
    refresh = watchStore(api, id, signal, (store) => {
      if (id !== chosen()) return;
      showChoices(store);
      fill(status, indexing(store), h("a", { href: path`#/stores/${id}` }, "Open the store"));
    });
    refresh().catch(showError);
  }

  async function add(file) {
    if (!chosen()) {
      const name = `Documents of ${draft.get("name") || "an assistant"}`.slice(0, 256);
      choose((await api.post("/vector_stores", { name })).id);
    }
    await api.post(path`/vector_stores/${chosen()}/files`, { file_id: file.id });
    await refresh();
  }

  const keep = keeper();
  draft.subscribe(() => keep("store", watch, chosen()), signal);
  api.get("/vector_stores", { limit: 100 }).then(({ data }) => showChoices(...data), showError);
  return h("div.stack.tight", list, status, dropZone(files, "Add documents", add));
}
