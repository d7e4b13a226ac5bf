// Ways to show and choose stored files.

import { button } from "./controls.js";
import { openDialog } from "./dialog.js";
import { fill, h } from "./dom.js";
import { bytes } from "./format.js";
import { listFrame, pagedList } from "./paged.js";

/** The file's name, once it is known. */
export function fileName(files, id) {
  const element = h("span.name", "…");
  files.nameOf(id).then(
    (name) => fill(element, (element.title = name ?? `${id} (deleted)`)),
    () => fill(element, id),
  );
  return element;
}

/** Why a vector store's file is unread, or what of it is. */
export function unreadParts({ last_error, unread }) {
  const lacks = unread?.map(({ part, reason }) => (part ? `Not read: ${part}. ${reason}` : reason));
  return [last_error?.message, ...(lacks ?? [])].filter(Boolean);
}

export function downloadChip(files, id) {
  return button(fileName(files, id), () => files.download(id), { kind: "chip", icon: "download" });
}

export function picture(files, id, alt) {
  const figure = h("span.picture");
  const showFailure = () => fill(figure, h("small", `The image ${id} cannot be shown.`));
  files.objectUrl(id).then(async (src) => {
    const image = h("img", { src, alt });
    const save = button(image, () => files.download(id), { kind: "bare" });
    save.title = "Download";
    await image.decode().then(() => fill(figure, save), showFailure);
    URL.revokeObjectURL(src);
  }, showFailure);
  return figure;
}

export function chooseStoredFile(api, onChosen) {
  function row(file) {
    const label = [h("span.name", file.filename), h("span.about", bytes(file.bytes))];
    const choose = () => {
      dialog.close();
      return onChosen(file);
    };
    return h("li", button(label, choose, { kind: "bare" }));
  }
  const whenEmpty = () => h("p.muted", "No file has been uploaded yet.");
  const list = pagedList(api, "/files", { row, whenEmpty, frame: listFrame });
  const dialog = openDialog("Choose a file", list.element);
}
