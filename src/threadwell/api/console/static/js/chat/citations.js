// A message's citations: numbered markers, a list of sources, and the passage behind each.

import { hitText } from "../api/runs.js";
import { button, outsideLink } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { downloadChip, fileName } from "../ui/files.js";
import { siteOf } from "../ui/format.js";
import { placeLabel } from "../ui/hits.js";
import { icon } from "../ui/icons.js";

const placeOf = ({ place }) => placeLabel(place && [place]);

/** The text already links to each. These name them, once each. */
export function citedPages(annotations) {
  const titles = new Map(annotations.map(({ url_citation: { url, title } }) => [url, title]));
  return [...titles].map(([url, title]) => {
    const link = outsideLink(url, icon("globe"), h("span.name", title || siteOf(url)));
    return Object.assign(link, { className: "button chip" });
  });
}

/** `hits()` gives the search results that the message may be citing. */
export function citations(files, hits) {
  const numbers = new Map();

  /** Citations of the same words share a number. */
  function numberOf({ file_id, quote }) {
    const key = `${file_id} ${quote}`;
    if (!numbers.has(key)) numbers.set(key, numbers.size + 1);
    return numbers.get(key);
  }

  function open(citation) {
    const { file_id, quote = "" } = citation;
    const hit = hits().find((each) => each.file_id === file_id && hitText(each).includes(quote));
    const passage = hit ? hitText(hit) : quote;
    const start = passage.indexOf(quote);
    const mark = h("mark", quote);
    const words = [passage.slice(0, start), mark, passage.slice(start + quote.length)];
    openDialog(
      `Source ${numberOf(citation)}`,
      h(
        "div.row",
        downloadChip(files, file_id),
        placeOf(citation),
        hit && h("small", `Score ${hit.score.toFixed(2)}`),
      ),
      h(
        "blockquote.passage.verbatim",
        { tabIndex: 0 },
        passage ? words : "The citation quotes no passage.",
      ),
    );
    mark.scrollIntoView({ block: "center" });
  }

  return {
    marker(citation) {
      const element = button(numberOf(citation), () => open(citation), { kind: "citation" });
      element.ariaLabel = `Citation ${numberOf(citation)}`;
      return element;
    },
    sources(annotations) {
      const cited = annotations.flatMap((annotation) => annotation.file_citation ?? []);
      const distinct = new Map(cited.map((citation) => [numberOf(citation), citation]));
      return [...distinct].map(([number, citation]) => {
        const name = fileName(files, citation.file_id);
        const label = [h("span.citation", number), name, placeOf(citation)];
        return button(label, () => open(citation), { kind: "chip" });
      });
    },
  };
}
