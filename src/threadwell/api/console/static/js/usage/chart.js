// Stacked bars. The table below them holds the same figures, for those who cannot tell the colours.

import { h } from "../ui/dom.js";

const COLOURS = 6; // The last is shared by all further groups.
const MOST_LABELS = 8;

export const swatch = (rank) => h("span.swatch", { "data-series": Math.min(rank, COLOURS - 1) });

/** A round number that is no less, and whose half is round too. */
function roundedUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  const steps = power === 1 ? [2, 4, 6, 8, 10] : [1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10];
  return steps.map((each) => each * power).find((each) => each >= value);
}

/** A column is `{ label, values, href }`, with a value for each group in order of rank. */
export function barChart(title, columns, write) {
  const totalOf = ({ values }) => values.reduce((sum, value) => sum + value, 0);
  const highest = Math.max(...columns.map(totalOf));
  const top = roundedUp(highest || 1);
  const labelEvery = Math.ceil(columns.length / MOST_LABELS);

  function segment(value, rank) {
    const element = swatch(rank);
    element.style.height = `${(value / top) * 100}%`;
    return value > 0 && element;
  }

  function column(each, index) {
    const words = `${each.label}: ${write(totalOf(each))}`;
    const properties = each.href ? { href: each.href } : { role: "img" };
    const isLabelled = (columns.length - 1 - index) % labelEvery === 0;
    return h(
      each.href ? "a.column" : "span.column",
      { ...properties, title: words, ariaLabel: words },
      each.values.map(segment),
      isLabelled && h("small.tick-label", { ariaHidden: "true" }, each.label),
    );
  }

  const scale = [top, top / 2, 0].map((value) => h("small", write(value)));
  return h(
    "div.chart",
    { role: "group", ariaLabel: title },
    h("div.scale", { ariaHidden: "true" }, scale),
    h("div.bars", columns.map(column)),
  );
}
