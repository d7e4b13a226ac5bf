// What an empty chat offers: a first question for each built-in tool, with a file to go with it.

import { ApiError } from "../api/client.js";
import { button } from "../ui/controls.js";
import { h } from "../ui/dom.js";

const STARTERS = [
  {
    title: "Get a cited answer",
    about: "Search a sample handbook",
    icon: "quote",
    sample: "handbook.md",
    tool: "file_search",
    question: "How many days of paid leave do employees get?",
  },
  {
    title: "Plot a CSV",
    about: "Run Python on sample sales",
    icon: "chart",
    sample: "sales.csv",
    tool: "code_interpreter",
    question: "Plot sales.csv with pandas.",
  },
];

async function sampleFile(name) {
  const response = await fetch(`console/samples/${name}`).catch(() => null);
  if (!response?.ok) throw new ApiError(response?.status ?? 0);
  return new File([await response.blob()], name);
}

export function starters(prepare) {
  const cards = STARTERS.map((starter) => {
    const label = [h("strong", starter.title), h("small", starter.about)];
    const choose = async () => prepare({ ...starter, file: await sampleFile(starter.sample) });
    return button(label, choose, { kind: "starter", icon: starter.icon });
  });
  return h(
    "div.empty",
    h("h2", "Try your assistant"),
    h("p", "Write to it below, or pick a sample and send it."),
    h("div.starters", cards),
  );
}
