// The panel that says what a run did, and why it ended as it did.

import { path } from "../api/client.js";
import { durationOf, isBusy, isResponse, troubleWith } from "../api/runs.js";
import { codeBlock } from "../ui/code.js";
import { badge, copyableId, disclosure, facts, iconButton, options } from "../ui/controls.js";
import { fill, h, keeper } from "../ui/dom.js";
import { empty, explain, problem } from "../ui/feedback.js";
import { json, moment } from "../ui/format.js";
import { origin } from "./origin.js";
import { timeline } from "./timeline.js";

const NOT_KEPT = "This server keeps none. Its operator can set THREADWELL_KEEP_REQUESTS_HOURS.";

/** It follows the newest run until another is chosen. */
export function inspector(app, conversation, chosenId) {
  const list = h("select.subtle", { ariaLabel: "Run", onchange: () => choose(list.value) });
  const close = iconButton("close", "Close the inspector", hide);
  const title = h("h2.grow", "Run");
  const body = h("div.scroll.report", { tabIndex: 0 });
  const element = h(
    "aside.pane.inspector",
    {
      ariaLabel: "Run inspector",
      tabIndex: -1,
      onkeydown: ({ key }) => key === "Escape" && hide(),
    },
    h("header", title, list, close),
    body,
  );
  const keep = keeper();
  let opener;

  function choose(id) {
    chosenId = id === conversation.lastRun.id ? null : id;
    show();
  }

  function hide() {
    element.dataset.state = "closed";
    opener?.focus();
  }

  function showChoices(runs) {
    const label = (run) => `${moment(run.created_at)}, ${run.status.replaceAll("_", " ")}`;
    fill(list, options(runs.map((run) => [run.id, label(run)]).reverse()));
  }

  function show() {
    const runs = [...conversation.runs.values()];
    const run = conversation.runs.get(chosenId) ?? conversation.lastRun;
    list.hidden = runs.length < 2;
    keep("choices", () => showChoices(runs), `${runs.length} ${conversation.lastRun?.status}`);
    if (!run) return fill(body, empty("timeline", "No run yet", "Its steps will appear here."));
    list.value = run.id;
    title.textContent = isResponse(run) ? "Response" : "Run";
    const steps = conversation.stepsOf(run);
    const version = `${run.id} ${run.status} ${steps.length}`;
    const asked = keep("why", () => askWhy(run), version);
    fill(
      body,
      keep("summary", () => summary(run, steps, asked), `${version} ${asked.state}`),
      keep("origin", () => origin(app, run), run.id),
      keep(run.id, () => timeline(app, conversation, run.id))(steps, asked.why?.steps),
      keep("settings", () => settings(app, run, asked.why), `${version} ${asked.state}`),
    );
  }

  /** Once the run has come to rest. What it returns is filled in when the answer comes. */
  function askWhy(run) {
    const asked = { state: "waiting" };
    if (isBusy(run)) return asked;
    app.api
      .get(path`/runs/${run.id}/why`)
      .then(
        (why) => Object.assign(asked, { state: "answered", why }),
        (error) => Object.assign(asked, { state: "failed", error }),
      )
      .then(show);
    return asked;
  }

  // Until it is opened or closed, the width of the screen decides whether it is seen.
  if (chosenId) element.dataset.state = "open";
  conversation.subscribe(show);
  return {
    element,
    open(runId) {
      opener = document.activeElement;
      choose(runId);
      element.dataset.state = "open";
      element.focus();
    },
  };
}

function summary(run, steps, { why, error }) {
  const trouble = troubleWith(run);
  const tokens = (number) => number?.toLocaleString("en");
  return [
    h("div.row", badge(run.status), h("div.grow"), copyableId(run.id)),
    trouble && problem({ ...trouble, ...why?.cause }),
    error && h("p.form-error", `Its explanation did not load. ${explain(error)}`),
    facts([
      ["Duration", durationOf(run, steps)],
      ["Tokens in", tokens(run.usage?.prompt_tokens)],
      ["Tokens out", tokens(run.usage?.completion_tokens)],
      ["Model", run.model],
      ["Lost workers", why?.worker_recoveries],
    ]),
  ];
}

function settings({ api }, run, why) {
  const response = async () => codeBlock(json(await api.get(path`/responses/${run.id}`)), "json");
  const storeIds = run.tool_resources.file_search?.vector_store_ids ?? [];
  const storeLink = (id) => h("li", h("a", { href: path`#/stores/${id}` }, h("code", id)));
  return h(
    "div.stack.tight",
    storeIds.length > 0 && disclosure("Vector stores", h("ul", storeIds.map(storeLink))),
    run.instructions && disclosure("Instructions", codeBlock(run.instructions, "text")),
    isResponse(run)
      ? disclosure("The response as JSON", response)
      : disclosure("The run as JSON", () => codeBlock(json(run), "json")),
    why?.keeps_requests === false && disclosure("The requests as sent", h("p.muted", NOT_KEPT)),
  );
}
