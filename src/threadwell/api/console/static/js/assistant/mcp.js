// The MCP servers whose tools an assistant may call.

import { button, field, iconButton, select } from "../ui/controls.js";
import { formDialog } from "../ui/dialog.js";
import { fill, h, keeper } from "../ui/dom.js";
import { InputError } from "../ui/feedback.js";

/** `granted` names the operator's servers that this project may use. */
export function serverList(draft, granted, signal) {
  const tools = () => draft.get("tools");
  const servers = () => tools().filter(({ type }) => type === "mcp");
  const list = h("div.chips");

  function edit(old) {
    const isTaken = (label) =>
      servers().some((each) => each !== old && each.server_label === label);
    editServer(old, granted, (tool) => {
      if (isTaken(tool.server_label)) throw new InputError("Another server has that label.");
      draft.set("tools", old ? tools().with(tools().indexOf(old), tool) : [...tools(), tool]);
    });
  }

  function chip(tool) {
    const label = tool.server_label;
    const remove = () => draft.set("tools", tools().toSpliced(tools().indexOf(tool), 1));
    return h(
      "span.chip",
      button(h("span.name", label), () => edit(tool), { kind: "bare", icon: "plug" }),
      iconButton("close", `Remove ${label}`, remove),
    );
  }

  const keep = keeper();
  const chips = () => servers().map((tool) => keep(tool, () => chip(tool)));
  draft.subscribe(() => fill(list, chips()), signal);
  const add = iconButton("plus", "Add MCP server", () => edit());
  return h("section.stack.tight", h("div.row", h("h2.grow", "MCP servers"), add), list);
}

/** What the form does not show, such as headers and filters, stays as a program set it. */
function editServer(old = {}, granted, onDone) {
  const label = h("input", { required: true, pattern: "[\\w\\-]{1,64}", value: old.server_label });
  const url = h("input", { required: !granted.length && !old.type, value: old.server_url });
  const token = h("input", { type: "password", autocomplete: "off", value: old.authorization });
  const rule = old.require_approval ?? "always";
  const rules = [
    ["always", "Before every call"],
    ["never", "Never"],
  ];
  if (typeof rule === "object") rules.push(["kept", "By the filters that a program set"]);
  const approval = select(rules, { value: typeof rule === "object" ? "kept" : rule });

  const submit = () =>
    onDone({
      ...old,
      type: "mcp",
      server_label: label.value,
      server_url: url.value.trim() || undefined,
      authorization: token.value.trim() || undefined,
      require_approval: approval.value === "kept" ? rule : approval.value,
    });
  const ours = granted.length && `Leave it empty for the operator's ${granted.join(", ")}.`;
  formDialog(
    { title: old.type ? "Edit MCP server" : "Add MCP server", action: "Done", submit },
    field("Label", label, "Letters, digits, underscores and hyphens."),
    field("URL", url, ours || "A Streamable HTTP endpoint."),
    field("Bearer token", token, "It is stored encrypted, and never shown again."),
    field("Ask for approval", approval),
  );
}
