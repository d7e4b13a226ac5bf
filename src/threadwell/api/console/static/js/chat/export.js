// Saves a whole thread as a file.

import { path } from "../api/client.js";
import { save } from "../api/files.js";
import { button, iconButton } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";

const FORMATS = [
  { format: "markdown", ending: "md", title: "Markdown", about: "To read or to share" },
  { format: "json", ending: "json", title: "JSON", about: "Every message, run and step" },
];

export function exportButton(api, threadId) {
  function choice({ format, ending, title, about }, close) {
    async function download() {
      const id = threadId();
      save(await api.blob(path`/threads/${id}/export`, { format }), `${id}.${ending}`);
      close();
    }
    const label = [h("strong", title), h("small", about)];
    return button(label, download, { kind: "starter", icon: "download" });
  }
  return iconButton("download", "Export thread", () => {
    const choices = FORMATS.map((each) => choice(each, () => dialog.close()));
    const dialog = openDialog("Export the thread", h("div.starters", choices));
  });
}
