// One question's answer: totals, a chart, and a table by group.

import { facts } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { empty } from "../ui/feedback.js";
import { dollars, number, utcDay } from "../ui/format.js";
import { tableFrame } from "../ui/paged.js";
import { barChart, swatch } from "./chart.js";
import { MEASURES, fetchBuckets, namer, sumsBy, writerOf } from "./report.js";

export const GROUPS = { project_id: "Project", api_key_id: "Key", model: "Model" };
const UNPRICED = "Cost needs prices in the models' settings, and counts from when they were set.";

const sum = (sums) => [...sums.values()].reduce((total, value) => total + value, 0);

/** `period` has the routes' own fields. `dayLink(day)` is the address of one day. */
export async function usageView(admin, { measure, group, projectId, period, projects, dayLink }) {
  const query = { ...period, project_ids: projectId, group_by: [group, "project_id"] };
  const isTokens = measure === MEASURES.tokens;
  const [buckets, costs] = await Promise.all([
    fetchBuckets(admin, measure.route, query),
    isTokens ? fetchBuckets(admin, MEASURES.cost.route, query) : [],
  ]);
  const begun = buckets.filter(({ start_time }) => start_time <= Date.now() / 1000);
  const totals = sumsBy(group, measure.isLevel ? begun.slice(-1) : buckets, measure.of);
  const ids = [...sumsBy(group, buckets, measure.of).keys()];
  ids.sort((one, other) => (totals.get(other) ?? 0) - (totals.get(one) ?? 0));
  if (!ids.length) {
    const advice = measure === MEASURES.cost ? UNPRICED : "Try another period or project.";
    return empty("chart", "Nothing was used", advice);
  }

  const write = writerOf(measure);
  const figures = [{ label: measure.label, sums: totals, write }];
  if (isTokens) figures.push(...tokenFigures(group, buckets, costs));
  const isByDay = period.bucket_width === "1d";

  function column(bucket) {
    const sums = sumsBy(group, [bucket], measure.of);
    const style = isByDay ? { month: "short", day: "numeric" } : { timeStyle: "short" };
    const format = { ...style, hourCycle: "h23", timeZone: "UTC" };
    return {
      label: new Date(bucket.start_time * 1000).toLocaleString([], format),
      values: ids.map((id) => sums.get(id) ?? 0),
      href: isByDay && dayLink(utcDay(bucket.start_time)),
    };
  }

  return [
    h("div.totals", facts(figures.map((each) => [each.label, each.write(sum(each.sums))]))),
    barChart(`${measure.label} by ${isByDay ? "day" : "hour"}`, buckets.map(column), write),
    table(GROUPS[group], ids, await namer(admin, group, buckets, projects), figures),
    isTokens && !figures.some(({ label }) => label === "Cost") && h("small", UNPRICED),
  ];
}

function tokenFigures(group, buckets, costs) {
  const detail = (label, field) => {
    const sums = sumsBy(group, buckets, (result) => result[field]);
    return { label, sums, write: number, className: "wide" };
  };
  const spent = sumsBy(group, costs, MEASURES.cost.of);
  return [
    detail("In", "input_tokens"),
    detail("Out", "output_tokens"),
    detail("Requests", "num_model_requests"),
    ...(spent.size ? [{ label: "Cost", sums: spent, write: dollars }] : []),
  ];
}

function table(heading, ids, nameOf, figures) {
  const [element, body] = tableFrame([
    heading,
    ...figures.map((each) => [each.label, each.className]),
  ])();
  element.classList.add("figures");
  ids.forEach((id, rank) => {
    const { name, note, href } = nameOf(id);
    const label = h(
      "span.name",
      href ? h("a", { href }, name) : name,
      note && h("small", ` · ${note}`),
    );
    const cells = figures.map(({ sums, write, className }) =>
      h("td", { className }, write(sums.get(id) ?? 0)),
    );
    body.append(h("tr", h("td", h("div.row", swatch(rank), label)), cells));
  });
  return element;
}
