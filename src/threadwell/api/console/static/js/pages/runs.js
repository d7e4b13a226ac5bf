// #/runs/RUN, for the runs and the responses of the whole project.

import { path } from "../api/client.js";
import { badge, button, field, iconButton, options, select, time } from "../ui/controls.js";
import { fill, h, keeper } from "../ui/dom.js";
import { attempt, empty } from "../ui/feedback.js";
import { listFrame, pagedList } from "../ui/paged.js";
import { listAndDetail } from "./browser.js";
import { dateBox, dateRange, finder, moreFilters, searchBox } from "./finder.js";
import { historyView, loadAround } from "./history.js";

const ID = /^(run|resp)_\w{20,}$/;
const KINDS = [
  ["runs", "Runs"],
  ["responses", "Responses"],
];
const OF_BOTH = ["failed", "incomplete", "cancelled", "completed", "in_progress", "queued"];
const STATUSES = { responses: OF_BOTH, runs: [...OF_BOTH, "requires_action", "expired"] };

export function runsPage(app) {
  const { api } = app;
  const holder = h("div.scroll");
  const words = searchBox("Find runs", "Words of the question, or an id");
  const kind = select(KINDS, { ariaLabel: "Kind" });
  const status = select([["", "Any status"]], { ariaLabel: "Status" });
  const assistant = select([["", "Any"]]);
  const model = h("input", { placeholder: "Any" });
  const [from, to] = [dateBox(), dateBox()];
  const keep = keeper();

  function query() {
    return {
      q: ID.test(words.value.trim()) ? "" : words.value,
      status: status.value,
      assistant_id: assistant.value,
      model: model.value.trim(),
      ...dateRange(from, to),
    };
  }

  function whenEmpty() {
    const [other] = KINDS.find(([name]) => name !== kind.value);
    const switcher = button(`Look in ${other}`, () => {
      kind.value = other;
      kind.form.requestSubmit();
    });
    if (Object.values(query()).some(Boolean)) {
      return empty("search", "Nothing matches", "Runs and responses are listed apart.", switcher);
    }
    const about = "Those of the whole project appear here.";
    return empty("timeline", `No ${kind.value}`, about, switcher);
  }

  function showList() {
    const named = STATUSES[kind.value].map((each) => [each, each.replace("_", " ")]);
    keep("statuses", () => offer(status, named), kind.value);
    const list = pagedList(api, `/${kind.value}`, { row, query, whenEmpty, frame: listFrame });
    fill(holder, list.element);
  }

  function find() {
    if (ID.test(words.value.trim())) app.go(path`#/runs/${words.value.trim()}`);
    showList();
  }

  function row(run) {
    const cause = (run.last_error ?? run.error)?.message;
    return page.row(
      "runs",
      run.id,
      h("span.name", run.preview || "No question"),
      cause && h("small.name.bad", cause),
      h("span.about", h("span.name", time(run.created_at), ` · ${run.model}`), badge(run.status)),
    );
  }

  async function detail([runId], signal) {
    return historyView(app, await loadAround(api, runId, signal), {
      runId,
      back: ["#/runs", "All runs"],
      addressOf: (id) => `#/runs/${id}`,
      onDeleted() {
        showList();
        app.go("#/runs");
      },
    });
  }

  async function offerChoices() {
    const all = await api.all("/assistants");
    offer(
      assistant,
      all.map(({ id, name }) => [id, name || id]),
    );
  }

  const more = moreFilters(
    field("Assistant", assistant),
    field("Model", model),
    field("From", from),
    field("Until", to),
  );
  more.addEventListener("toggle", () => attempt(assistant, offerChoices), { once: true });
  const controls = { words, kind, status, assistant, model, from, to };
  const page = listAndDetail({
    side: [
      h("header", h("h2.grow", "Runs and responses"), iconButton("refresh", "Refresh", showList)),
      finder("runs", controls, find, words, h("div.filters", kind, status), more),
      holder,
    ],
    placeholder: empty("timeline", "Choose a run", "See what it did, and why it ended as it did."),
    detail,
  });
  showList();
  return page;
}

/** Replaces all choices but the first. The chosen one stays so, if it is still among them. */
function offer(list, choices) {
  const { value } = list;
  fill(list, list.options[0], options(choices)).value = value;
  if (!list.value) list.selectedIndex = 0;
}
