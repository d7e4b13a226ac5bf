// The form that edits an assistant.

import { path } from "../api/client.js";
import {
  button,
  checkbox,
  copyableId,
  field,
  form,
  iconButton,
  select,
  writing,
} from "../ui/controls.js";
import { confirmDeletion, openDialog } from "../ui/dialog.js";
import { fill, h, keeper } from "../ui/dom.js";
import { toast } from "../ui/feedback.js";
import { TOOL_NAMES } from "../ui/format.js";
import { serverList } from "./mcp.js";
import { codeFiles, searchFiles } from "./resources.js";
import { functionList, responseFormat } from "./schemas.js";
import { showSnippets } from "./snippets.js";

const EFFORTS = ["none", "minimal", "low", "medium", "high", "xhigh", "max"];
const SETTINGS = {
  web_search: "THREADWELL_WEB_SEARCH_URL",
  image_generation: "THREADWELL_IMAGE_BASE_URL",
};

export function editor(app, draft, { models, services }, signal) {
  const fields = h(
    "fieldset.fields",
    { disabled: app.key.read_only },
    field("Name", h("input", { maxLength: 256, ...bound(draft, "name") })),
    instructionsField(draft),
    modelField(draft, models),
    toolSection(draft, "file_search", searchFiles(app, draft, signal), signal),
    toolSection(draft, "code_interpreter", codeFiles(app, draft, signal), signal),
    serviceSection(draft, "web_search", services, signal),
    serviceSection(draft, "image_generation", services, signal),
    serverList(draft, services.mcp_servers, signal),
    functionList(app, draft, signal),
    responseFormat(app, draft, signal),
    h("details", h("summary", "More settings"), moreSettings(draft)),
  );
  const save = () => draft.save().then(() => toast("Saved"));
  return form(
    "form.editor",
    save,
    h("div.scroll", { tabIndex: app.key.read_only ? 0 : null }, fields),
    footer(app, draft, signal),
  );
}

/** The properties that tie a control to one of the draft's fields. */
function bound(draft, name, parse = (text) => text) {
  const oninput = ({ target }) => draft.set(name, parse(target.value));
  return { value: draft.get(name) ?? "", oninput };
}

function instructionsField(draft) {
  const small = h("textarea.instructions", bound(draft, "instructions"));

  function enlarge() {
    const large = h("textarea.large", { ...bound(draft, "instructions"), dir: "auto" });
    large.ariaLabel = "Instructions in full";
    large.addEventListener("input", () => (small.value = large.value));
    const done = button("Done", () => dialog.close(), { kind: "primary" });
    const dialog = openDialog("Instructions", large, h("div.row.end", done));
    dialog.classList.add("large");
  }
  const expand = iconButton("expand", "Open a larger editor", enlarge);
  return h("div.expandable", field("Instructions", small), expand);
}

function modelField(draft, models) {
  if (!models.length) {
    const hint = "The server lists no models. Check its model settings, or type a name.";
    return field("Model", h("input", bound(draft, "model")), hint);
  }
  const names = new Set([...models, draft.get("model")].filter(Boolean));
  const choices = [...names].map((name) => [name, name]);
  const hint = models[0].endsWith("-trial") && "The trial model is tiny, and often wrong.";
  return field("Model", select(choices, bound(draft, "model")), hint);
}

function toolSection(draft, type, resources, signal) {
  const onchange = ({ target }) => draft.switchTool(type, target.checked);
  const toggle = checkbox(TOOL_NAMES[type], { role: "switch", onchange }, "switch");
  draft.subscribe(() => {
    toggle.control.checked = draft.hasTool(type);
    if (resources) resources.hidden = !draft.hasTool(type);
  }, signal);
  return h("section.stack.tight", toggle, resources);
}

/** A tool that needs a service which the operator may not have set up. */
function serviceSection(draft, type, { unavailable }, signal) {
  const note = `This server has no such service, so runs go without it. Set ${SETTINGS[type]}.`;
  return toolSection(draft, type, unavailable.includes(type) && h("small.warn", note), signal);
}

function moreSettings(draft) {
  function number(label, name, max) {
    const value = bound(draft, name, (text) => (text === "" ? null : Number(text)));
    return field(label, h("input", { type: "number", min: 0, max, step: "any", ...value }));
  }
  const efforts = [["", "The model's default"], ...EFFORTS.map((each) => [each, each])];
  const effort = bound(draft, "reasoning_effort", (text) => text || null);
  return h(
    "div.stack",
    field("Description", h("input", { maxLength: 512, ...bound(draft, "description") })),
    h("div.row", number("Temperature", "temperature", 2), number("Top P", "top_p", 1)),
    field("Reasoning effort", select(efforts, effort)),
  );
}

function footer(app, draft, signal) {
  const note = h("div.note");
  const save = h("button.primary.writes");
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
      id
        ? keep(id, () => copyableId(id))
        : h("small.writes", "Create it now, or just send a message."),
      id && isChanged && h("small", "Unsaved changes apply to this chat only."),
    );
  }, signal);

  const code = button("Code", () => showSnippets(app.api, draft.request), { icon: "code" });
  return h("footer", note, h("div.row", code, writing(remove), h("span.grow"), revert, save));
}
