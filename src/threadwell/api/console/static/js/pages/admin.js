// #/admin/PROJECT/KEY, and #/admin/keys for the admin keys themselves.

import { keysSection } from "../admin/keys.js";
import { projectDetail } from "../admin/project.js";
import { webhooksSection } from "../admin/webhooks.js";
import { backLink, badge, button, field, writing } from "../ui/controls.js";
import { formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { empty } from "../ui/feedback.js";
import { bytes, count } from "../ui/format.js";
import { listFrame, pagedList } from "../ui/paged.js";
import { listAndDetail } from "./browser.js";
import { keyPage } from "./sign-in.js";

const PROJECTS = "/organization/projects";

export function adminPage(app) {
  const { admin } = app;
  // A project's own key may manage its webhooks.
  if (!admin) return keyPage(app, "admin", webhooksSection(app.api));

  const list = pagedList(admin, PROJECTS, {
    row,
    query: () => ({ include_archived: true }),
    frame: listFrame,
    whenEmpty: () => empty("store", "No projects", "Make one, and then a key for it."),
  });

  function row({ id, name, status, stored_bytes, open_runs }) {
    const load = `${bytes(stored_bytes)} · ${count(open_runs, "open run")}`;
    const about = h("span.about", load, status === "archived" && badge(status));
    return page.row("admin", id, h("span.name", name), about);
  }

  function create() {
    const name = h("input", { required: true });
    async function submit() {
      const project = await admin.post(PROJECTS, { name: name.value });
      await list.refresh();
      app.go(`#/admin/${project.id}`);
    }
    formDialog({ title: "New project", action: "Create", submit }, field("Name", name));
  }

  function adminKeys() {
    const forget = button("Forget this tab's key", () => app.dropKey("admin"));
    const header = h("header", backLink("#/admin", "Projects"), h("h2.grow", "Admin keys"), forget);
    const keys = keysSection(admin, "/organization/admin_api_keys", { ownId: app.adminKey.id });
    return h("section.pane", header, h("div.scroll", h("div.sheet", keys)));
  }

  const page = listAndDetail({
    side: [
      h("header", h("h2.grow", "Projects"), writing(button("New", create, { icon: "plus" }))),
      h("div.scroll", list.element),
    ],
    placeholder: empty("key", "Choose a project", "Its keys, limits, retention and webhooks."),
    detail: ([id, keyId]) =>
      id === "keys" ? adminKeys() : projectDetail(app, id, keyId, list.refresh),
  });
  const link = page.row("admin", "keys", h("span.name", "Admin keys"));
  page.element.firstChild.append(h("ul.list.foot", link));
  return page;
}
