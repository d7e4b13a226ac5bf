// Tool calls: what went in and what came out.

import { kindOf, plotsOf } from "../api/runs.js";
import { codeBlock } from "../ui/code.js";
import { outsideLink } from "../ui/controls.js";
import { fill, h, keeper } from "../ui/dom.js";
import { picture } from "../ui/files.js";
import { TOOL_NAMES, count, indented, parsed, siteOf } from "../ui/format.js";
import { hitList } from "../ui/hits.js";
import { icon } from "../ui/icons.js";

const labelled = (label, content) => h("div.labelled", h("p.label", label), content);
const queryList = (queries) =>
  h(
    "ul.queries",
    queries.map((each) => h("li", each)),
  );
const failure = (message) => message && h("p.form-error", message);
const argumentsOf = (call) => parsed(call.function.arguments) ?? {};

function approves(answer) {
  const given = parsed(answer) ?? answer;
  return given.approve === true || given.trim?.().toLowerCase() === "approve";
}

function exchange({ function: { arguments: given, output } }) {
  return [
    labelled("Arguments", codeBlock(indented(given), "json")),
    typeof output === "string" && labelled("Output", codeBlock(output, "text")),
  ];
}

// By `kindOf`. `outcome` is a few words for a call that has ended.
const KINDS = {
  code_interpreter: {
    icon: "code",
    details({ code_interpreter: { input, outputs = [] } }) {
      const logs = outputs.flatMap((output) => output.logs ?? []).join("\n");
      return [codeBlock(input, "python"), logs && labelled("Output", codeBlock(logs, "text"))];
    },
  },
  file_search: {
    icon: "search",
    outcome: (call) => count(call.file_search.results.length, "hit"),
    details: ({ file_search: { queries = [], results = [] } }, step) => [
      queries.length > 0 && labelled("Queries", queryList(queries)),
      step.status === "completed" && labelled("Hits", hitList(results)),
    ],
  },
  web_search: {
    icon: "globe",
    outcome: ({ builtin }) => count(builtin.results?.length ?? 0, "result"),
    details: (call) => [
      labelled("Query", queryList([call.builtin.query ?? argumentsOf(call).query])),
      failure(call.builtin.error),
      call.builtin.results?.length > 0 &&
        labelled("Results", h("ol.hits", call.builtin.results.map(webResult))),
    ],
  },
  image_generation: {
    icon: "image",
    details: (call) => [
      labelled("Prompt", h("p.verbatim", call.builtin.revised_prompt ?? argumentsOf(call).prompt)),
      failure(call.builtin.error),
    ],
  },
  mcp: {
    icon: "plug",
    name: ({ builtin: { server_label, name }, function: called }) =>
      name ? `${server_label}: ${name}` : called.name,
    details: exchange,
  },
  mcp_list_tools: {
    icon: "plug",
    name: (call) => `Tools of ${argumentsOf(call).server_label ?? "an MCP server"}`,
    outcome: ({ builtin }) => count(builtin.tools?.length ?? 0, "tool"),
    details: ({ builtin: { tools = [], error }, function: { output } }) => [
      error && failure(error.message ?? output),
      h(
        "div.chips",
        tools.map(({ name, description }) =>
          h("span.chip", { title: description }, h("code.name", name)),
        ),
      ),
    ],
  },
  mcp_approval_request: {
    icon: "plug",
    name: (call) => `Approval of ${argumentsOf(call).name ?? "a call"}`,
    outcome: ({ function: { output } }) => output && (approves(output) ? "approved" : "refused"),
    details: exchange,
  },
  function: { icon: "function", name: (call) => call.function.name, details: exchange },
};

const viewOf = (call) => KINDS[kindOf(call)] ?? KINDS.function;

export const callName = (call) => viewOf(call).name?.(call) ?? TOOL_NAMES[kindOf(call)];

export const callDetails = (call, step) => viewOf(call).details(call, step);

/** Differs whenever there is something new to show of the call. */
export function callVersion(call, step) {
  const { input, outputs, arguments: given, output } = call[call.type];
  return [step.status, input?.length, outputs?.length, given?.length, output?.length].join();
}

/** `keep` is the caller's keeper, so that no picture is loaded twice. */
export function callPictures(files, call, keep) {
  const alt = call.code_interpreter
    ? "A plot made by the code"
    : `A picture from ${callName(call)}`;
  const inline = (src) => h("span.picture", h("img", { src, alt }));
  const sources = (call.builtin?.images ?? []).filter((url) => url.startsWith("data:image/"));
  return [
    plotsOf(call).map((id) => keep(id, () => picture(files, id, alt))),
    sources.map((src, index) => keep(`${call.id} ${index}`, () => inline(src))),
  ];
}

/** A card in the transcript. Returns a function that updates it and gives its elements. */
export function callView({ files }, first) {
  const [name, state, body] = [h("span.name"), h("span.state"), h("div.call-body")];
  const summary = h("summary", icon(viewOf(first).icon), name, state);
  const card = h("details.call", { open: first.type === "code_interpreter" }, summary, body);
  const keep = keeper();

  return (call, step) => {
    const redraw = () => {
      fill(name, callName(call));
      fill(state, stateOf(call, step));
      fill(body, callDetails(call, step));
    };
    keep("details", redraw, callVersion(call, step));
    return [card, callPictures(files, call, keep)];
  };
}

function stateOf(call, { status }) {
  if (status === "in_progress") return h("span.spinner");
  if (status !== "completed") return status;
  return call.builtin?.error ? h("span.bad", "failed") : viewOf(call).outcome?.(call);
}

function webResult({ url, title, snippet }) {
  return h(
    "li",
    h("p.name", outsideLink(url, title || url), h("span.muted", ` · ${siteOf(url)}`)),
    h("p.excerpt.muted", snippet),
  );
}
