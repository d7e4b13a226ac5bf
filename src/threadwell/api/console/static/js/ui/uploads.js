// Ways to take files in: a picker, a drop target, and a drop zone that uploads.

import { button, iconButton } from "./controls.js";
import { h } from "./dom.js";
import { explain } from "./feedback.js";

export function pickFiles(onFiles) {
  const onchange = () => onFiles([...input.files]);
  const input = h("input", { type: "file", multiple: true, onchange });
  input.click();
}

export function acceptDrops(element, onFiles) {
  element.ondragover = (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    element.classList.add("dropping");
  };
  element.ondragleave = () => element.classList.remove("dropping");
  element.ondrop = (event) => {
    element.classList.remove("dropping");
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    onFiles([...event.dataTransfer.files]);
  };
  return element;
}

/** Uploads one file after another, handing each to `onUploaded`. A failure stays in view. */
export function dropZone(files, label, onUploaded) {
  const list = h("ul.uploads");
  let queue = Promise.resolve();

  function enqueue(file) {
    const progress = h("progress", { value: 0, ariaLabel: `Uploading ${file.name}` });
    const row = list.appendChild(h("li", h("span.name", file.name), progress));
    queue = queue.then(async () => {
      try {
        await onUploaded(await files.upload(file, (fraction) => (progress.value = fraction)));
        row.remove();
      } catch (error) {
        progress.replaceWith(
          iconButton("close", "Dismiss", () => row.remove()),
          h("p.form-error", { role: "alert" }, explain(error)),
        );
      }
    });
  }

  const onFiles = (chosen) => chosen.forEach(enqueue);
  const zone = button(label, () => pickFiles(onFiles), { kind: "drop-zone", icon: "upload" });
  return h("div.writes", acceptDrops(zone, onFiles), list);
}
