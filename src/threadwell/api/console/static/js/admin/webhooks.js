// A project's webhook endpoints.

import { path } from "../api/client.js";
import { button, checkbox, field, iconButton, writing } from "../ui/controls.js";
import { confirmDeletion, formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { InputError, toast } from "../ui/feedback.js";
import { count } from "../ui/format.js";
import { pagedList, tableFrame } from "../ui/paged.js";
import { showDeliveries } from "./deliveries.js";
import { showSecret } from "./secret.js";

const ENDPOINTS = "/webhook_endpoints";

export function webhooksSection(api) {
  const list = pagedList(api, ENDPOINTS, {
    row,
    frame: tableFrame(["Endpoint", ["Events", "wide"], "Actions"]),
    whenEmpty: () =>
      h("p.muted", "None. An endpoint is told when a run, a response or a file ends."),
  });

  function row(endpoint) {
    const { name, url, event_types } = endpoint;
    const route = ENDPOINTS + path`/${endpoint.id}`;
    const remove = () =>
      confirmDeletion(name, "Its deliveries go with it.", () =>
        api.delete(route).then(list.refresh),
      );

    async function sendTest() {
      const { status_code } = await api.post(`${route}/test`, { event_type: event_types[0] });
      toast(`${name} answered with status ${status_code}`, status_code < 300 ? "note" : "error");
    }
    return h(
      "tr",
      h("td", h("span.name", name), h("small.name", url)),
      h("td.wide", { title: event_types.join("\n") }, count(event_types.length, "event")),
      h(
        "td",
        iconButton("timeline", `Deliveries to ${name}`, () => showDeliveries(api, route, name)),
        writing(iconButton("send", `Send ${name} a test`, sendTest)),
        writing(iconButton("edit", `Edit ${name}`, () => edit(route, endpoint))),
        writing(iconButton("key", `New secret for ${name}`, () => rotate(route, name))),
        writing(iconButton("trash", `Delete ${name}`, remove)),
      ),
    );
  }

  function rotate(route, name) {
    const overlap = checkbox("Sign with the old one too, for 24 hours", { checked: true });
    async function submit() {
      const body = { keep_old_secret_active_for_24_hours: overlap.control.checked };
      const { signing_secret } = await api.post(`${route}/rotate_secret`, body);
      return () => showSecret("The signing secret", signing_secret);
    }
    formDialog({ title: `A new secret for ${name}`, action: "Replace", submit }, overlap);
  }

  async function edit(route, old) {
    const name = h("input", { required: true, maxLength: 256, value: old?.name });
    const url = h("input", { type: "url", required: true, value: old?.url });
    const types = (await api.get("/webhook_event_types")).data;
    const ticks = types.map((value) =>
      checkbox(value, { value, checked: old?.event_types.includes(value) }),
    );
    async function submit() {
      const event_types = ticks.flatMap(({ control }) => (control.checked ? control.value : []));
      if (!event_types.length) throw new InputError("Choose at least one event.");
      const saved = await api.post(route, { name: name.value, url: url.value, event_types });
      list.refresh();
      if (!old) return () => showSecret("The signing secret", saved.signing_secret);
    }
    formDialog(
      { title: old ? "Edit the webhook" : "New webhook", action: old ? "Save" : "Create", submit },
      field("Name", name),
      field("URL", url),
      h("fieldset.ticks", h("legend", "Events"), ticks),
    );
  }

  const add = writing(button("New webhook", () => edit(ENDPOINTS), { icon: "plus" }));
  return h("section.stack.tight", h("div.row", h("h3.grow", "Webhooks"), add), list.element);
}
