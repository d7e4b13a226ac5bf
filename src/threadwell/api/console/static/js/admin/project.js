// One project, as an admin key sees it.

import { path } from "../api/client.js";
import { backLink, button, copyableId, facts, field, time, writing } from "../ui/controls.js";
import { formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { bytes, dollars, number } from "../ui/format.js";
import { keysSection } from "./keys.js";
import { limitsForm, retentionForm } from "./limits.js";
import { webhooksSection } from "./webhooks.js";

/** `keyId` names a key to point out. */
export async function projectDetail(app, id, keyId, onChanged) {
  const { admin } = app;
  const route = path`/organization/projects/${id}`;
  const project = await admin.get(route);
  const isArchived = project.status === "archived";

  async function change(action, body) {
    await admin.post(route + action, body);
    await onChanged();
    app.go(location.hash);
  }

  function rename() {
    const name = h("input", { required: true, value: project.name });
    const submit = () => change("", { name: name.value });
    const hint = "Settings that name the project, such as an MCP server's grants, must follow.";
    formDialog(
      { title: "Rename the project", action: "Rename", submit },
      field("Name", name, hint),
    );
  }

  function archive() {
    const submit = () => change("/archive");
    formDialog(
      { title: `Archive ${project.name}?`, action: "Archive", kind: "danger", submit },
      h("p", "Its keys are refused from now on. Its data stays, and it can be brought back."),
    );
  }

  const header = h(
    "header",
    backLink("#/admin", "Projects"),
    h("h2.grow.name", project.name),
    // The server's own project keeps its name, and stays open.
    project.name !== "default" && [
      writing(button("Rename", rename)),
      writing(
        isArchived ? button("Unarchive", () => change("/unarchive")) : button("Archive", archive),
      ),
    ],
  );
  const sheet = h(
    "div.sheet.sections",
    facts([
      ["Id", copyableId(project.id)],
      ["Created", time(project.created_at)],
      ["Archived", isArchived && time(project.archived_at)],
      ["Stored", bytes(project.stored_bytes)],
      ["Tokens this month", number(project.tokens_this_month)],
      ["Cost this month", project.cost_this_month && dollars(project.cost_this_month)],
      ["Open runs", String(project.open_runs)],
    ]),
    keysSection(admin, `${route}/api_keys`, { ownId: app.key?.id, markedId: keyId }),
    limitsForm(admin, route, project),
    retentionForm(admin, route, project),
    webhooksSection(admin.actingFor(id)),
  );
  return h("section.pane", header, h("div.scroll", sheet));
}
