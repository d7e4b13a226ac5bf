// A table of keys: a project's, or the admin keys.

import { path } from "../api/client.js";
import {
  badge,
  button,
  checkbox,
  field,
  iconButton,
  select,
  time,
  writing,
} from "../ui/controls.js";
import { formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { toast } from "../ui/feedback.js";
import { pagedList, tableFrame } from "../ui/paged.js";
import { showSecret } from "./secret.js";

const DAY_SECONDS = 86_400;
const LIFETIMES = [["", "Never"], ...[1, 7, 30, 90, 365].map(lifetime)];

function lifetime(days) {
  return [days * DAY_SECONDS, days === 1 ? "In a day" : `In ${days} days`];
}

export const keyName = (key) => key.name || "Unnamed key";

/** `ownId` is of the key that this page holds, and `markedId` of one to point out. */
export function keysSection(admin, route, { ownId, markedId }) {
  const list = pagedList(admin, route, {
    row,
    query: () => ({ status: "all", order: "desc" }),
    until: markedId,
    frame: tableFrame(["Name", "Status", ["Last used", "wide"], ["Expires", "wide"], "Actions"]),
    whenEmpty: () => h("p.muted", "There is no key."),
  });

  function row(key) {
    const status = key.deleted_at ? "revoked" : key.status === "active" ? "active" : "expired";
    const notes = [key.scopes.length > 0 && "read-only", key.id === ownId && "in use here"];
    const revoker = button("Revoke", () => revoke(key), { kind: "quiet" });
    revoker.ariaLabel = `Revoke ${keyName(key)}`;
    // The API changes a project's keys alone, and only while they work.
    const renamer =
      status === "active" &&
      !route.endsWith("/admin_api_keys") &&
      writing(iconButton("edit", `Rename ${keyName(key)}`, () => rename(key)));
    const element = h(
      "tr",
      { ariaCurrent: key.id === markedId ? "true" : null },
      h(
        "td",
        h("span.name", keyName(key)),
        h("small.name", [key.redacted_value, key.id, ...notes].filter(Boolean).join(" · ")),
      ),
      h("td", badge(status)),
      h("td.wide", key.last_used_at ? time(key.last_used_at) : "Never"),
      h("td.wide", key.expires_at ? time(key.expires_at) : "Never"),
      h("td", renamer, !key.deleted_at && writing(revoker)),
    );
    if (key.id === markedId)
      requestAnimationFrame(() => element.scrollIntoView({ block: "nearest" }));
    return element;
  }

  function rename(key) {
    const name = h("input", { required: true, value: key.name });
    const submit = () => admin.post(route + path`/${key.id}`, { name: name.value });
    const options = { title: "Rename the key", action: "Rename" };
    formDialog({ ...options, submit: () => submit().then(list.refresh) }, field("Name", name));
  }

  function revoke(key) {
    async function submit() {
      await admin.delete(route + path`/${key.id}`);
      toast(`${keyName(key)} is revoked`);
      await list.refresh();
    }
    formDialog(
      { title: `Revoke ${keyName(key)}?`, action: "Revoke", kind: "danger", submit },
      h("p", "It is refused from the next request on. This cannot be undone."),
      key.id === ownId && h("p.bad", "This page is signed in with it."),
    );
  }

  function create() {
    const name = h("input", { required: true });
    const expiry = select(LIFETIMES);
    const readOnly = checkbox("Read-only");
    async function submit() {
      const key = await admin.post(route, {
        name: name.value,
        scopes: readOnly.control.checked ? ["api.all.read"] : [],
        expires_in_seconds: Number(expiry.value) || null,
      });
      list.refresh();
      return () => showSecret(`The key ${keyName(key)}`, key.value);
    }
    const fields = [field("Name", name), field("Expires", expiry), readOnly];
    formDialog({ title: "New key", action: "Create", submit }, ...fields);
  }

  const add = writing(button("New key", create, { icon: "plus" }));
  return h("section.stack.tight", h("div.row", h("h3.grow", "Keys"), add), list.element);
}
