// Tool calls: what went in and what came out.

import { plotsOf } from "../api/runs.js";
import { codeBlock } from "../ui/code.js";
import { fill, h, keeper } from "../ui/dom.js";
import { picture } from "../ui/files.js";
import { TOOL_NAMES, count, indented } from "../ui/format.js";
import { hitList } from "../ui/hits.js";
import { icon } from "../ui/icons.js";

const ICONS = { code_interpreter: "code", file_search: "search", function: "function" };

const labelled = (label, content) => h("div.labelled", h("p.label", label), content);

const DETAILS = {
  code_interpreter({ input, outputs = [] }) {
    const logs = outputs.flatMap((output) => output.logs ?? []).join("\n");
    return [codeBlock(input, "python"), logs && labelled("Output", codeBlock(logs, "text"))];
  },
  file_search({ queries = [], results = [] }, step) {
    return [
      queries.length > 0 &&
        labelled(
          "Queries",
          h(
            "ul.queries",
            queries.map((each) => h("li", each)),
          ),
        ),
      step.status === "completed" && labelled("Hits", hitList(results)),
    ];
  },
  function({ arguments: given, output }) {
    return [
      labelled("Arguments", codeBlock(indented(given), "json")),
      output !== null && labelled("Output", codeBlock(output, "text")),
    ];
  },
};

export const callName = (call) => call.function?.name ?? TOOL_NAMES[call.type];

export const callDetails = (call, step) => DETAILS[call.type](call[call.type], step);

/** Differs whenever there is something new to show of the call. */
export function callVersion(call, step) {
  const { input, outputs, arguments: given } = call[call.type];
  return [step.status, input?.length, outputs?.length, given?.length].join();
}

/** A card in the transcript. Returns a function that updates it and gives its elements. */
export function callView({ files }, first) {
  const state = h("span.state");
  const body = h("div.call-body");
  const summary = h("summary", icon(ICONS[first.type]), h("span.name", callName(first)), state);
  const card = h("details.call", { open: first.type === "code_interpreter" }, summary, body);
  const keep = keeper();

  return (call, step) => {
    const redraw = () => {
      fill(state, stateOf(call, step));
      fill(body, callDetails(call, step));
    };
    keep("details", redraw, callVersion(call, step));
    const plot = (id) => keep(id, () => picture(files, id, "A plot made by the code"));
    return [card, plotsOf(call).map(plot)];
  };
}

function stateOf(call, { status }) {
  if (status === "in_progress") return h("span.spinner");
  if (status !== "completed") return status;
  return call.file_search && count(call.file_search.results.length, "hit");
}
