// One message: its text, its images and its files.

import { callsOf, hitsOf, plotsOf } from "../api/runs.js";
import { fill, h, keeper } from "../ui/dom.js";
import { downloadChip, picture } from "../ui/files.js";
import { citations } from "./citations.js";
import { richText } from "./rich-text.js";

/** Returns a function that takes the message and its run's steps, and gives the element. */
export function messageView(app) {
  const { files } = app;
  const element = h("article.message");
  const keep = keeper();
  let steps = [];
  const cited = citations(files, () => hitsOf(steps));

  function partView(part, index, message) {
    if (part.image_url) return keep(index, () => linkedImage(part.image_url.url));
    if (part.image_file) {
      const id = part.image_file.file_id;
      const isShownWithItsCode = steps.flatMap(callsOf).flatMap(plotsOf).includes(id);
      return !isShownWithItsCode && keep(id, () => picture(files, id, "An attached image"));
    }
    if (message.role === "user") return keep(index, () => h("p.bubble.verbatim", part.text.value));
    return keep(index, () => richText(app, cited.marker))(part.text);
  }

  return (message, stepsOfRun) => {
    steps = stepsOfRun;
    element.dataset.role = message.role;
    element.ariaLabel = `Message from the ${message.role}`;
    const annotations = message.content.flatMap((part) => part.text?.annotations ?? []);
    const chips = () => [
      cited.sources(annotations),
      message.attachments.map(({ file_id }) => downloadChip(files, file_id)),
    ];
    const version = `${annotations.length} ${message.attachments.length}`;
    return fill(
      element,
      message.content.map((part, index) => partView(part, index, message)),
      keep("chips", () => h("div.chips", chips()), version),
      message.status === "incomplete" && h("small", "This message was cut short."),
    );
  };
}

/** An image on another host is never loaded. */
function linkedImage(url) {
  if (url.startsWith("data:")) return h("span.picture", h("img", { src: url, alt: "An image" }));
  return h("a.remote-image", { href: url, target: "_blank", rel: "noopener noreferrer" }, url);
}
