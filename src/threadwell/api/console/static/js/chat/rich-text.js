// The Markdown of an answer, with its annotations made into citations and downloads.
//
// Each annotated span is swapped for a token that survives rendering, wherever it lands, and the
// tokens are then swapped for controls. Tokens hold a random part, so no text can forge one.
// Their marks are ones at which a bare URL ends.

import { codeBlock } from "../ui/code.js";
import { button } from "../ui/controls.js";
import { fill, h, keeper } from "../ui/dom.js";
import { picture } from "../ui/files.js";
import { indented } from "../ui/format.js";

const MIN_PAUSE_MS = 80;

/** Returns a function that takes the text as it stands now, and gives the element. */
export function richText({ files, markdown }, citationMarker) {
  const element = h("div.prose");
  const secret = crypto.getRandomValues(new Uint32Array(2)).join("");
  const token = new RegExp(`｜${secret}-(\\d+)｜`);
  const keep = keeper();
  let text, renderedValue;
  let isRendering = false;

  function withTokens({ value, annotations = [] }) {
    const characters = [...value]; // Offsets count code points.
    let result = "";
    let end = 0;
    annotations.forEach(({ start_index, end_index }, index) => {
      result += `${characters.slice(end, start_index).join("")}｜${secret}-${index}｜`;
      end = end_index;
    });
    return result + characters.slice(end).join("");
  }

  /** Splits text at its tokens, and puts `replace(annotation)` in the place of each. */
  function replacing(string, replace) {
    const pieces = string.split(token);
    return pieces.map((piece, index) => (index % 2 ? replace(text.annotations[piece]) : piece));
  }

  const download = (id, label) => button(label, () => files.download(id), { kind: "link" });

  function control(annotation) {
    if (annotation.file_citation) return citationMarker(annotation.file_citation);
    return download(annotation.file_path.file_id, annotation.text.split("/").at(-1));
  }

  function reviseLink(link) {
    const href = link.getAttribute("href") ?? "";
    const index = href.match(new RegExp(`${secret}-(\\d+)`))?.[1];
    const id = text.annotations?.[index]?.file_path?.file_id;
    const isImage = "image" in link.dataset;
    if (id && isImage) {
      link.replaceWith(keep(index, () => picture(files, id, link.textContent)));
    } else if (id) {
      link.replaceWith(download(id, [...link.childNodes]));
    } else if (/^(https?|mailto):/i.test(href)) {
      Object.assign(link, { target: "_blank", title: href });
      link.classList.toggle("remote-image", isImage);
    } else {
      link.replaceWith(...link.childNodes);
    }
  }

  function revise(fragment) {
    fragment.querySelectorAll("a").forEach(reviseLink);
    for (const block of fragment.children) block.dir = "auto";
    for (const each of fragment.querySelectorAll("[data-layout]")) {
      each.style.cssText = each.dataset.layout;
    }
    for (const wide of fragment.querySelectorAll("table, math[display]")) wide.tabIndex = 0;
    rankHeadings(fragment);
    for (const code of fragment.querySelectorAll("pre > code")) {
      const source = replacing(code.textContent, (annotation) => annotation.text).join("");
      const language = code.className.replace("language-", "") || "other";
      code.parentNode.replaceWith(codeBlock(source.trimEnd(), language));
    }
    for (const node of textNodesIn(fragment)) {
      if (token.test(node.data)) node.replaceWith(...replacing(node.data, control));
    }
    return fragment;
  }

  async function rendered() {
    const source = withTokens(text);
    // Markdown would eat the indentation and the backslashes of an answer in JSON.
    const isJson = /^\s*\{\s*"/.test(source) && !token.test(source);
    if (isJson) return codeBlock(indented(source), "json");
    const fragment = await markdown.render(source).catch(() => null);
    return fragment
      ? [...revise(document.adoptNode(fragment)).childNodes]
      : h("p.verbatim", replacing(source, control));
  }

  /** One request at a time, and fewer as they get slower. */
  async function catchUp() {
    isRendering = true;
    while (renderedValue !== text.value) {
      renderedValue = text.value;
      const startedAt = performance.now();
      fill(element, await rendered());
      const pause = Math.max(MIN_PAUSE_MS, performance.now() - startedAt);
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
    isRendering = false;
  }

  return (current) => {
    text = current;
    if (!isRendering) catchUp();
    return element;
  };
}

/** Whatever their size, they fall under the page's own heading, and skip no level. */
function rankHeadings(root) {
  const above = [];
  for (const heading of root.querySelectorAll("h1, h2, h3, h4, h5, h6")) {
    while (above.at(-1) >= heading.tagName) above.pop();
    heading.ariaLevel = above.push(heading.tagName) + 1;
  }
}

function textNodesIn(root) {
  const walker = document.createTreeWalker(root, NodeFilter.SHOW_TEXT);
  const nodes = [];
  while (walker.nextNode()) nodes.push(walker.currentNode);
  return nodes;
}
