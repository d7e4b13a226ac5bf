// The form that edits an assistant.

import { path } from "../api/client.js";
import { button, checkbox, copyableId, field, form, iconButton, select } from "../ui/controls.js";
import { confirmDeletion } from "../ui/dialog.js";
import { fill, h, keeper } from "../ui/dom.js";
import { toast } from "../ui/feedback.js";
import { TOOL_NAMES } from "../ui/format.js";
import { codeFiles, searchFiles } from "./resources.js";
import { functionList, responseFormat } from "./schemas.js";
import { showSnippets } from "./snippets.js";

const EFFORTS = ["none", "minimal", "low", "medium", "high", "xhigh", "max"];

export function editor(app, draft, models, signal) {
  const bound = (name, parse = (text) => text) => ({
    value: draft.get(name) ?? "",
    oninput: ({ target }) => draft.set(name, parse(target.value)),
  });
  const number = (name, max) => {
    const parse = (text) => (text === "" ? null : Number(text));
    return h("input", { type: "number", min: 0, max, step: "any", ...bound(name, parse) });
  };
  const effort = select(
    [["", "The model's default"], ...EFFORTS.map((each) => [each, each])],
    bound("reasoning_effort", (text) => text || null),
  );

  function tool(type, resources) {
    const onchange = ({ target }) => draft.switchTool(type, target.checked);
    const toggle = checkbox(TOOL_NAMES[type], { role: "switch", onchange }, "switch");
    draft.subscribe(() => {
      toggle.control.checked = draft.hasTool(type);
      resources.hidden = !draft.hasTool(type);
    }, signal);
    return h("section.stack.tight", toggle, resources);
  }

  const fields = h(
    "div.scroll.fields",
    field("Name", h("input", { maxLength: 256, ...bound("name") })),
    field("Instructions", h("textarea.instructions", bound("instructions"))),
    modelField(draft, models, bound("model")),
    tool("file_search", searchFiles(app, draft, signal)),
    tool("code_interpreter", codeFiles(app, draft, signal)),
    functionList(app, draft, signal),
    responseFormat(app, draft, signal),
    h(
      "details",
      h("summary", "More settings"),
      h(
        "div.stack",
        field("Description", h("input", { maxLength: 512, ...bound("description") })),
        h(
          "div.row",
          field("Temperature", number("temperature", 2)),
          field("Top P", number("top_p", 1)),
        ),
        field("Reasoning effort", effort),
      ),
    ),
  );
  const save = () => draft.save().then(() => toast("Saved"));
  return form("form.editor", save, fields, footer(app, draft, signal));
}

function modelField(draft, models, properties) {
  if (!models.length) {
    const hint = "The server lists no models. Check its model settings, or type a name.";
    return field("Model", h("input", properties), hint);
  }
  const names = new Set([...models, draft.get("model")].filter(Boolean));
  const choices = [...names].map((name) => [name, name]);
  const hint = models[0].endsWith("-trial") && "The trial model is tiny, and often wrong.";
  return field("Model", select(choices, properties), hint);
}

function footer(app, draft, signal) {
  const note = h("div.note");
  const save = h("button.primary");
  const leave = (hash) => {
    draft.discard();
    app.go(hash);
  };
  const revert = button("Revert", () => leave(location.hash), { kind: "quiet" });
  const remove = iconButton("trash", "Delete assistant", () => {
    const { id, name } = draft.saved;
    confirmDeletion(name || id, "Programs that use its id will fail. Its threads stay.", () =>
      app.api.delete(path`/assistants/${id}`).then(() => leave("#/playground")),
    );
  });

  const keep = keeper();
  draft.subscribe(() => {
    const { id, isChanged } = draft;
    fill(save, id ? "Save" : "Create").disabled = !isChanged;
    remove.hidden = !id;
    revert.hidden = !(id && isChanged);
    fill(
      note,
      id ? keep(id, () => copyableId(id)) : h("small", "Create it now, or just send a message."),
      id && isChanged && h("small", "Unsaved changes apply to this chat only."),
    );
  }, signal);

  const code = button("Code", () => showSnippets(app.api, draft.request), { icon: "code" });
  return h("footer", note, h("div.row", code, remove, h("span.grow"), revert, save));
}
