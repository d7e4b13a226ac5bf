// Blocks of code, with just enough colour to read them by.

import { copy, iconButton } from "./controls.js";
import { h } from "./dom.js";

const LONGEST_COLOURED = 20_000;
const KEYWORDS =
  "and|as|class|def|elif|else|except|for|from|if|import|in|is|lambda|not|or|raise|return|try|" +
  "while|with|yield|None|True|False|null|true|false";
const TOKEN = new RegExp(
  [
    /(?<comment>#.*)/.source,
    /(?<string>"(?:\\.|[^"\\\n])*"?|'(?:\\.|[^'\\\n])*'?)/.source,
    /\b(?<number>\d[\d_.]*)/.source,
    `\\b(?<keyword>${KEYWORDS})\\b`,
  ].join("|"),
  "g",
);

function coloured(text) {
  if (text.length > LONGEST_COLOURED) return text;
  const pieces = [];
  let end = 0;
  for (const { 0: token, index, groups } of text.matchAll(TOKEN)) {
    const kind = Object.keys(groups).find((name) => groups[name]);
    pieces.push(text.slice(end, index), h(`span.${kind}`, token));
    end = index + token.length;
  }
  return [pieces, text.slice(end)];
}

/** `language` is "python", "json", "other" or, for what is not code, "text". */
export function codeBlock(text, language) {
  const code = h("code", ["python", "json"].includes(language) ? coloured(text) : text);
  const wraps = ["json", "text"].includes(language);
  const copyButton = iconButton("copy", "Copy", () => copy(text));
  // It may scroll, so the keyboard must be able to reach it.
  const block = h(wraps ? "pre.verbatim" : "pre", { tabIndex: 0, dir: "ltr" }, code);
  return h("div.code", block, copyButton);
}
