// Which key started a run, with the ways from there to its usage and to revoking it.

import { keyName } from "../admin/keys.js";
import { path } from "../api/client.js";
import { facts, time } from "../ui/controls.js";
import { fill, h } from "../ui/dom.js";
import { utcDay } from "../ui/format.js";

export function origin({ key: own, admin }, { api_key_id: id, created_at }) {
  const projectId = own.project.id;
  const link = h("a", { href: path`#/admin/${projectId}/${id}`, title: id }, h("code", id));
  const name = (key) => key.name && fill(link, keyName(key), key.deleted_at && " (revoked)");
  if (id === own.id) {
    name(own);
  } else if (id) {
    // Only an admin key knows the names of other keys. Without one, the id serves.
    const route = path`/organization/projects/${projectId}/api_keys/${id}`;
    admin?.get(route, { include_disabled: true }).then(name, () => {});
  }
  const usage = h("a", { href: path`#/usage/${utcDay(created_at)}/${projectId}` }, "That day's");
  return facts([
    ["Started", time(created_at)],
    ["By the key", id ? link : "Not recorded"],
    ["Usage", usage],
  ]);
}
