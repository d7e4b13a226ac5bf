// A project's limits, and how long it keeps idle threads.

import { field, form, writing } from "../ui/controls.js";
import { formDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { toast } from "../ui/feedback.js";
import { count } from "../ui/format.js";

const LIMITS = {
  max_tokens_per_month: { label: "Tokens a month", min: 0 },
  max_cents_per_month: { label: "Dollars a month", min: 0, unit: 100 },
  max_requests_per_minute: { label: "Requests a minute", min: 1 },
  max_open_runs: { label: "Open runs", min: 1 },
  max_stored_bytes: { label: "Storage in GiB", min: 0, unit: 2 ** 30 },
};

const numberIn = (input, unit = 1) => (input.value ? Math.round(input.value * unit) : null);

export function limitsForm(admin, route, project) {
  const entries = Object.entries(LIMITS).map(([name, { label, min, unit = 1 }]) => {
    const [own, usual] = [project.limits[name], project.default_limits[name]];
    const input = h("input", {
      type: "number",
      min,
      step: unit > 1 ? "any" : 1,
      value: own === null ? "" : own / unit,
      placeholder: usual === null ? "No limit" : (usual / unit).toLocaleString("en"),
    });
    return { name, read: () => numberIn(input, unit), element: field(label, input) };
  });

  async function save() {
    const limits = Object.fromEntries(entries.map(({ name, read }) => [name, read()]));
    await admin.post(route, { limits });
    toast("Saved");
  }
  return form(
    "form.stack.tight",
    save,
    h("h3", "Limits"),
    h(
      "div.columns",
      entries.map(({ element }) => element),
    ),
    h(
      "div.row",
      h("small.grow", "An empty field follows the server's setting."),
      writing(h("button", "Save limits")),
    ),
  );
}

export function retentionForm(admin, route, project) {
  const days = h("input", { type: "number", min: 1, placeholder: "Keep for ever" });
  days.value = project.retention_days ?? "";

  async function submit() {
    await admin.post(route, { retention_days: numberIn(days) });
    toast("Saved");
  }

  function save() {
    if (!days.value) return submit();
    const idle = count(numberIn(days), "day");
    formDialog(
      { title: `Delete after ${idle}?`, action: "Delete idle threads", kind: "danger", submit },
      h("p", `Threads and responses that are idle for ${idle} are deleted, old ones first of all.`),
      h("p", "They cannot be brought back."),
    );
  }
  return form(
    "form.stack.tight",
    save,
    h("h3", "Retention"),
    h("div.columns", field("Idle days", days)),
    h(
      "div.row",
      h("small.grow", "Threads, conversations and responses are deleted after so many idle days."),
      writing(h("button", "Save retention")),
    ),
  );
}
