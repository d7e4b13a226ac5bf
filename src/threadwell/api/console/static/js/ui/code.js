// Blocks of code, with just enough colour to read them by.

import { copy, iconButton } from "./controls.js";
import { fill, h } from "./dom.js";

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

/** Python or JSON. */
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

export function codeBlock(text, { colour = true } = {}) {
  const code = fill(h("code"), colour ? coloured(text) : text);
  return h(
    "div.code",
    h(colour ? "pre" : "pre.verbatim", code),
    iconButton("copy", "Copy", () => copy(text)),
  );
}
