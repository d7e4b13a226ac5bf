// #/usage/DAY/PROJECT. Without a day, the last so many.

import { unsaved } from "../preferences.js";
import { field, select } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { loadInto } from "../ui/feedback.js";
import { MEASURES } from "../usage/report.js";
import { GROUPS, usageView } from "../usage/view.js";
import { keyPage } from "./sign-in.js";

const DAY_SECONDS = 86_400;
const SPANS = [7, 30, 90].map((days) => [days, `The last ${days} days`]);
const USUAL = { measure: "tokens", group: "project_id", days: 30, projectId: "" };

export function usagePage(app) {
  if (!app.admin) return keyPage(app, "admin");
  const sheet = h("div.sheet.usage");
  const show = (ids, signal) => loadInto(sheet, () => load(app, ids, signal), signal);
  return { element: h("div.scroll", sheet), show };
}

async function load({ admin, go }, [day, linkedProject], signal) {
  const projects = await admin.all("/organization/projects", { include_archived: true });
  const chosen = { ...USUAL, ...unsaved.get("usage") };
  // A link from a run asks who used what in its project.
  if (linkedProject) Object.assign(chosen, { projectId: linkedProject, group: "api_key_id" });
  const dayStart = Date.parse(`${day}T00:00Z`) / 1000;
  const ofOneDay = dayStart > 0 ? [["", `${day}, by the hour`]] : [];

  const choice = (name, choices) => select(choices, { value: chosen[name] });
  const controls = {
    measure: choice(
      "measure",
      Object.entries(MEASURES).map(([name, { label }]) => [name, label]),
    ),
    group: choice("group", Object.entries(GROUPS)),
    projectId: choice("projectId", [["", "All"], ...projects.map(({ id, name }) => [id, name])]),
    days: select([...ofOneDay, ...SPANS], { value: ofOneDay.length ? "" : chosen.days }),
  };
  const answer = h("div.stack");
  let asking;

  function ask() {
    const measure = MEASURES[controls.measure.value];
    controls.group.disabled = Boolean(measure.isLevel); // Only a project holds anything.
    const question = {
      measure,
      group: measure.isLevel ? "project_id" : controls.group.value,
      projectId: controls.projectId.value,
      period: ofOneDay.length ? hoursOf(dayStart) : lastDays(controls.days.value),
      projects,
      dayLink: (each) => `#/usage/${each}`,
    };
    asking?.abort();
    asking = new AbortController();
    loadInto(answer, () => usageView(admin, question), AbortSignal.any([signal, asking.signal]));
  }

  function onchange() {
    for (const [name, { value }] of Object.entries(controls)) {
      if (value || name === "projectId") chosen[name] = value;
    }
    unsaved.set("usage", chosen);
    if (ofOneDay.length && controls.days.value) go("#/usage");
    else ask();
  }

  ask();
  const { measure, group, projectId, days } = controls;
  return [
    h("div.row", h("h2.grow.title", "Usage"), h("small", "Days and hours are in UTC.")),
    h(
      "div.columns",
      { onchange },
      field("Show", measure),
      field("By", group),
      field("Project", projectId),
      field("Period", days),
    ),
    answer,
  ];
}

function hoursOf(start) {
  return { start_time: start, end_time: start + DAY_SECONDS, bucket_width: "1h", limit: 24 };
}

function lastDays(days) {
  const today = Math.floor(Date.now() / 1000 / DAY_SECONDS);
  return { start_time: (today + 1 - days) * DAY_SECONDS, bucket_width: "1d", limit: 31 };
}
