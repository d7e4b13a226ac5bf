// An assistant's functions and response format, which are both edited as JSON.

import { button, field, iconButton, select } from "../ui/controls.js";
import { formDialog } from "../ui/dialog.js";
import { fill, h, keeper } from "../ui/dom.js";
import { json } from "../ui/format.js";
import { checkedDefinition } from "./validation.js";

const objectOf = (properties) => ({
  type: "object",
  properties,
  required: Object.keys(properties),
  additionalProperties: false,
});
const EXAMPLE_FUNCTION = {
  name: "get_weather",
  description: "The current weather in a city.",
  parameters: objectOf({ city: { type: "string" } }),
};
const EXAMPLE_FORMAT = { name: "answer", schema: objectOf({ answer: { type: "string" } }) };
const FORMATS = [
  ["auto", "Automatic"],
  ["text", "Text"],
  ["json_object", "JSON object"],
  ["json_schema", "JSON schema"],
];

function editDefinition(api, { title, value, rules, onDone }) {
  const text = h("textarea.json", { value: json(value), rows: 18, spellcheck: false });
  const submit = async () => onDone(await checkedDefinition(api, text.value, rules));
  const hint = `A name, a description, and a JSON Schema under "${rules.schemaKey}".`;
  formDialog({ title, action: "Done", submit }, field("Definition", text, hint));
}

export function functionList({ api }, draft, signal) {
  const tools = () => draft.get("tools");
  const list = h("div.chips");

  function edit(old) {
    const takenNames = tools().flatMap((tool) => (tool !== old && tool.function?.name) || []);
    editDefinition(api, {
      title: old ? "Edit function" : "Add function",
      value: old?.function ?? EXAMPLE_FUNCTION,
      rules: { schemaKey: "parameters", takenNames },
      onDone(definition) {
        const tool = { type: "function", function: definition };
        draft.set("tools", old ? tools().with(tools().indexOf(old), tool) : [...tools(), tool]);
      },
    });
  }

  function chip(tool) {
    const { name } = tool.function;
    const remove = () => draft.set("tools", tools().toSpliced(tools().indexOf(tool), 1));
    return h(
      "span.chip",
      button(h("code.name", name), () => edit(tool), { kind: "bare", icon: "function" }),
      iconButton("close", `Remove ${name}`, remove),
    );
  }

  const keep = keeper();
  draft.subscribe(() => {
    const functions = tools().filter(({ type }) => type === "function");
    fill(
      list,
      functions.map((tool) => keep(tool, () => chip(tool))),
    );
  }, signal);
  const add = iconButton("plus", "Add function", () => edit());
  return h("section.stack.tight", h("div.row", h("h2.grow", "Functions"), add), list);
}

export function responseFormat({ api }, draft, signal) {
  const current = () => draft.get("response_format");
  const list = select(FORMATS, { onchange });
  const editButton = button("Edit schema", editSchema, { kind: "quiet" });

  function editSchema() {
    editDefinition(api, {
      title: "Response schema",
      value: current().json_schema ?? EXAMPLE_FORMAT,
      rules: { schemaKey: "schema" },
      onDone: (json_schema) => draft.set("response_format", { type: "json_schema", json_schema }),
    });
  }

  function onchange() {
    const type = list.value;
    if (type === "json_schema") {
      show(); // The choice stands only once it has a schema.
      editSchema();
    } else {
      draft.set("response_format", type === "auto" ? type : { type });
    }
  }

  function show() {
    list.value = current().type ?? "auto";
    editButton.hidden = list.value !== "json_schema";
  }
  draft.subscribe(show, signal);
  return h("section.row.bottom", field("Response format", list), editButton);
}
