// How a step's reply was got: from which model, after what trouble, and with what left out.

import { path } from "../api/client.js";
import { codeBlock } from "../ui/code.js";
import { button } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { count, json } from "../ui/format.js";

const OUTCOMES = {
  answered: "answered",
  unanswered: "had not answered when the run ended",
  unrouted: "has no backend",
  unreachable: "could not be reached",
  dropped: "broke off",
  silent: "fell silent",
  malformed: "sent a malformed reply",
  broken: "failed",
  bad_call: "wrote a call that could not be read",
  unfit: "gave an answer that failed the check of its strict schema",
  rate_limit: "was rate-limited",
  quota: "was out of quota",
  auth: "refused the server's key",
  not_found: "was not found",
  busy: "was busy",
  crowded: "had no room",
  overflow: "found the prompt too long",
  refused: "refused the request",
};
const LEFT_OUT_FOR = {
  room: "Earlier messages were left out, for lack of room.",
  truncation_strategy: "Earlier messages were left out, as the truncation strategy asks.",
  summary: "A summary stood in for earlier messages.",
};

function omissions({ earlier_messages, shortened_results, long_results, images } = {}) {
  return [
    LEFT_OUT_FOR[earlier_messages],
    shortened_results && `Shortened: ${count(shortened_results, "tool result")}.`,
    long_results && "Long results of the oldest calls were left out.",
    images && `Left out: ${count(images, "image")}.`,
  ].filter(Boolean);
}

/** Whether anything happened beyond one request that was answered. */
export function isEventful({ attempts, repairs, prompt }) {
  const faults = attempts.filter(({ outcome }) => outcome !== "answered");
  return faults.length + repairs.length + omissions(prompt?.left_out).length > 0;
}

export function whyView(api, runId, { attempts, repairs, prompt }) {
  async function showRequest(number) {
    const { body } = await api.get(path`/runs/${runId}/request`, { number });
    const block = h("div.snippet", codeBlock(json(body), "json"));
    openDialog("The request as it was sent", block).classList.add("large");
  }

  function attempt({ backend, model, fallback, outcome, http_status, times, request }) {
    const notes = [http_status && `status ${http_status}`, times > 1 && `${times} times`];
    const noted = notes.filter(Boolean).join(", ");
    return h(
      outcome === "answered" ? "li" : "li.bad",
      fallback > 0 && "The fallback ",
      h("strong", model),
      ` on ${backend} ${OUTCOMES[outcome] ?? outcome}${noted && ` (${noted})`}. `,
      request && button("Request", () => showRequest(request), { kind: "link" }),
    );
  }

  const repair = ({ name, weakens }) =>
    h("li", `Repaired: ${name}.`, weakens && h("span.warn", " This weakened the request."));
  const lines = [
    attempts.map(attempt),
    repairs.map(repair),
    prompt && h("li", `The prompt held ${count(prompt.messages, "message")}.`),
    omissions(prompt?.left_out).map((text) => h("li.warn", text)),
  ];
  return h("ul.why", lines);
}
