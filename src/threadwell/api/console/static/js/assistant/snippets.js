// The request that creates an assistant, as Python and as curl.

import { codeBlock } from "../ui/code.js";
import { tabs } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { fill, h } from "../ui/dom.js";
import { json } from "../ui/format.js";

const INDENT = "    ";
const LONGEST_ON_ONE_LINE = 60;
const PYTHON_CONSTANTS = new Map([
  [null, "None"],
  [true, "True"],
  [false, "False"],
]);

function pythonLiteral(value, indent) {
  if (PYTHON_CONSTANTS.has(value)) return PYTHON_CONSTANTS.get(value);
  if (typeof value !== "object") return JSON.stringify(value);
  const [open, close] = Array.isArray(value) ? "[]" : "{}";
  const items = Object.entries(value).map(([key, item]) => {
    const label = Array.isArray(value) ? "" : `${JSON.stringify(key)}: `;
    return label + pythonLiteral(item, indent + INDENT);
  });
  if (items.join(", ").length <= LONGEST_ON_ONE_LINE) return open + items.join(", ") + close;
  return [open, ...items.map((item) => `${indent}${INDENT}${item},`), indent + close].join("\n");
}

function python(baseUrl, request) {
  const fields = Object.entries(request);
  return [
    "from openai import OpenAI",
    "",
    `client = OpenAI(base_url=${JSON.stringify(baseUrl)})`,
    "assistant = client.beta.assistants.create(",
    ...fields.map(([name, value]) => `${INDENT}${name}=${pythonLiteral(value, INDENT)},`),
    ")",
    "print(assistant.id)",
  ].join("\n");
}

function curl(baseUrl, request) {
  const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
  return [
    `curl ${quoted(`${baseUrl}/assistants`)}`,
    '-H "Authorization: Bearer $OPENAI_API_KEY"',
    "-H 'Content-Type: application/json'",
    "-H 'OpenAI-Beta: assistants=v2'",
    `-d ${quoted(json(request))}`,
  ].join(" \\\n  ");
}

export function showSnippets({ baseUrl }, fields) {
  const request = JSON.parse(json(fields)); // Without what is undefined.
  const snippets = { Python: python(baseUrl, request), curl: curl(baseUrl, request) };
  const shown = h("div.snippet");
  const show = (name) =>
    fill(shown, codeBlock(snippets[name], name === "Python" ? "python" : "other"));
  const note = h("small", "Both read your key from ", h("code", "OPENAI_API_KEY"), ".");
  openDialog(
    "Create this assistant from code",
    tabs(Object.keys(snippets), "Python", show),
    shown,
    note,
  );
}
