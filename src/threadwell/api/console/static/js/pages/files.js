// #/files

import { copyableId, iconButton, select, time, writing } from "../ui/controls.js";
import { confirmDeletion } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { attempt, empty } from "../ui/feedback.js";
import { bytes } from "../ui/format.js";
import { pagedList, tableFrame } from "../ui/paged.js";
import { dropZone } from "../ui/uploads.js";

const PURPOSES = [
  ["", "All files"],
  ["assistants", "For assistants"],
  ["assistants_output", "Made by code"],
  ["vision", "Images"],
];

export function filesPage({ api, files }) {
  const onchange = () => attempt(purpose, list.refresh);
  const purpose = select(PURPOSES, { ariaLabel: "Purpose", onchange });
  const list = pagedList(api, "/files", {
    row,
    query: () => ({ purpose: purpose.value }),
    frame: tableFrame(["Name", ["Purpose", "wide"], "Size", ["Added", "wide"], "Actions"]),
    whenEmpty: () => empty("file", "No files", "Uploads, and files that code makes, appear here."),
  });

  function row({ id, filename, ...file }) {
    const remove = () =>
      confirmDeletion(filename, "It also leaves every vector store and assistant.", async () => {
        await files.delete(id);
        await list.refresh();
      });
    return h(
      "tr",
      h("td", h("span.name", { title: filename }, filename), copyableId(id)),
      h("td.wide", file.purpose),
      h("td", bytes(file.bytes)),
      h("td.wide", time(file.created_at)),
      h(
        "td",
        iconButton("download", `Download ${filename}`, () => files.download(id)),
        writing(iconButton("trash", `Delete ${filename}`, remove)),
      ),
    );
  }

  const sheet = h(
    "div.sheet",
    h("div.row", h("h2.grow.title", "Files"), purpose),
    dropZone(files, "Drop files here, or choose them", list.refresh),
    list.element,
  );
  return { element: h("div.scroll", sheet), show() {} };
}
