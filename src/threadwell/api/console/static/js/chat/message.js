// One message: its text, its images and its files.

import { callsOf, hitsOf, plotsOf, textOf } from "../api/runs.js";
import { codeBlock } from "../ui/code.js";
import { outsideLink } from "../ui/controls.js";
import { fill, h, keeper } from "../ui/dom.js";
import { downloadChip, picture, unreadParts } from "../ui/files.js";
import { indented } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { citations, citedPages } from "./citations.js";
import { richText } from "./rich-text.js";

// The roles that only a response has. They are folded away.
export const ASIDES = {
  system: "System message",
  developer: "Developer message",
  reasoning: "Reasoning",
  summary: "Summary of the history",
  call: "Earlier call",
  result: "Function output",
  note: "Other item",
};

/** Returns a function that takes the message and its run's steps, and gives the element. */
export function messageView(app, conversation) {
  const { files } = app;
  const element = h("article.message");
  const keep = keeper();
  let steps = [];
  const cited = citations(files, () => hitsOf(steps));

  function partView(part, index, message, isRaw) {
    if (part.image_url) return keep(index, () => linkedImage(part.image_url.url));
    if (part.image_file) {
      const id = part.image_file.file_id;
      const isShownWithItsCall = steps.flatMap(callsOf).flatMap(plotsOf).includes(id);
      return !isShownWithItsCall && keep(id, () => picture(files, id, "An attached image"));
    }
    const { value } = part.text;
    if (message.role === "user") return keep(index, () => h("p.bubble.verbatim", value));
    if (isRaw) return keep(`raw ${index}`, () => codeBlock(value, "text"), value);
    return keep(index, () => richText(app, cited.marker))(part.text);
  }

  function attachment({ file_id }) {
    const reading = conversation.readings[file_id];
    return keep(`chip ${file_id}`, () => chip(files, file_id, reading), JSON.stringify(reading));
  }

  return (message, stepsOfRun, isRaw) => {
    if (message.role in ASIDES) return keep("aside", () => aside(message), message.status);
    steps = stepsOfRun;
    element.dataset.role = message.role;
    element.ariaLabel = `Message from the ${message.role}`;
    // A screen reader then waits for the whole of it.
    element.ariaBusy = message.status === "in_progress" || null;
    const annotations = message.content.flatMap((part) => part.text?.annotations ?? []);
    const pages = message.content.flatMap((part) => part.text?.url_citations ?? []);
    const chips = [
      keep("sources", () => cited.sources(annotations), annotations.length),
      keep("pages", () => citedPages(pages), pages.length),
      message.attachments.map(attachment),
    ];
    return fill(
      element,
      message.content.map((part, index) => partView(part, index, message, isRaw)),
      fill(
        keep("chips", () => h("div.chips")),
        chips,
      ),
      message.status === "incomplete" &&
        keep("cut", () => h("small", "This message was cut short.")),
    );
  };
}

/** An attachment, with the reason if it cannot be searched. */
function chip(files, id, reading) {
  const download = downloadChip(files, id);
  if (!reading) return download;
  if (reading.status === "in_progress") return h("div.unread", download, h("small", "Indexing"));
  const reasons = unreadParts(reading).join(" ") || "Its indexing was cancelled.";
  const verdict = reading.status === "completed" ? "" : "It cannot be searched. ";
  return h("div.unread.bad", download, h("small", verdict + reasons));
}

function aside(message) {
  const { role, call, item } = message;
  const text = call ? call.output : textOf(message);
  const source = call?.arguments ?? item;
  const images = message.content.filter((part) => !part.text).length;
  return h(
    "details.call",
    h(
      "summary",
      icon(call || role === "result" ? "function" : "quote"),
      h("span.name", ASIDES[role]),
      call && h("code", call.name),
    ),
    h(
      "div.call-body",
      source && codeBlock(indented(source), "json"),
      text && codeBlock(text, "text"),
      images > 0 && h("small", "It also holds images."),
      !(source || text || images) && h("small", "It holds no text."),
    ),
  );
}

/** An image on another host is never loaded. */
function linkedImage(url) {
  if (url.startsWith("data:")) return h("span.picture", h("img", { src: url, alt: "An image" }));
  return Object.assign(outsideLink(url, url), { className: "remote-image" });
}
