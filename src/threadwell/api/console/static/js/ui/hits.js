// Search results with their scores.

import { hitText } from "../api/runs.js";
import { h } from "./dom.js";
import { placesInWords } from "./format.js";

export const placeLabel = (places) => places && h("span.muted", ` · ${placesInWords(places)}`);

export function hitList(hits) {
  if (!hits.length) return h("p.muted", "Nothing was found.");
  return h("ol.hits", hits.map(hitItem));
}

function hitItem(hit) {
  const text = hitText(hit);
  const summary = h(
    "summary",
    h("span.name", hit.file_name ?? hit.filename, placeLabel(hit.places)),
    h("progress", { value: hit.score, ariaHidden: "true" }),
    h("span.score", { title: "Score" }, hit.score.toFixed(2)),
    h("span.excerpt", text.slice(0, 300)),
  );
  return h("li", h("details", summary, h("p.verbatim", text)));
}
