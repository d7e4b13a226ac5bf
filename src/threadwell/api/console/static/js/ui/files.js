// Ways to show and choose stored files.

import { button } from "./controls.js";
import { openDialog } from "./dialog.js";
import { fill, h } from "./dom.js";
import { bytes } from "./format.js";
import { listFrame, pagedList } from "./paged.js";

/** The file's name, once it is known. */
export function fileName(files, id) {
  const element = h("span.name", "…");
  files.describe(id).then(
    ({ filename }) => fill(element, (element.title = filename)),
    ({ status }) => fill(element, status === 404 ? `${id} (deleted)` : id),
  );
  return element;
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
