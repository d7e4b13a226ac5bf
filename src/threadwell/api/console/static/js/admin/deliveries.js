// What was sent to a webhook endpoint lately, and how it answered.

import { path } from "../api/client.js";
import { badge, button, iconButton, select, time, writing } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { attempt } from "../ui/feedback.js";
import { count } from "../ui/format.js";
import { pagedList, tableFrame } from "../ui/paged.js";

const STATUSES = [["", "All"], ...["failed", "pending", "succeeded"].map((each) => [each, each])];

export function showDeliveries(api, endpointRoute, name) {
  const route = `${endpointRoute}/deliveries`;
  const onchange = () => attempt(filter, list.refresh);
  const filter = select(STATUSES, { ariaLabel: "Status", onchange });
  const list = pagedList(api, route, {
    row,
    query: () => ({ status: filter.value }),
    frame: tableFrame(["Event", "Status", ["Tried", "wide"], ["Next try", "wide"], "Actions"]),
    whenEmpty: () => h("p.muted", "There is no such delivery."),
  });

  function row({ id, event, status, attempts, last_status_code: code, ...delivery }) {
    const resend = () => api.post(route + path`/${id}/resend`).then(list.refresh);
    const fault = status !== "succeeded" && (delivery.last_error ?? (code && `Status ${code}`));
    return h(
      "tr",
      h(
        "td",
        h("span.name", event.type),
        h("small.name", time(event.created_at), ` · ${event.data.id}`),
        fault && h("p.form-error", fault),
      ),
      h("td", badge(status)),
      h("td.wide", count(attempts, "time")),
      h("td.wide", delivery.next_attempt_at && time(delivery.next_attempt_at)),
      h("td", writing(button("Send again", resend, { kind: "quiet" }))),
    );
  }

  const controls = h("div.row.end", filter, iconButton("refresh", "Refresh", list.refresh));
  openDialog(`Deliveries to ${name}`, controls, list.element).classList.add("large");
}
