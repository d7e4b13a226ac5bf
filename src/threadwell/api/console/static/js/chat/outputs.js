// The form that answers a run's calls in a program's place.

import { unsaved } from "../preferences.js";
import { codeBlock } from "../ui/code.js";
import { field, form } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { indented } from "../ui/format.js";

export function outputsForm(conversation, run, calls) {
  const answers = calls.map(output);
  async function submit() {
    const outputs = calls.map(({ id }, index) => ({
      tool_call_id: id,
      output: answers[index].value(),
    }));
    await conversation.submit(run.id, outputs);
    calls.forEach(({ id }) => unsaved.delete(id));
  }
  return form(
    "form.stack.outputs",
    submit,
    h("p", h("strong", "The model is waiting for you."), " Answer as your program would."),
    answers.map(({ element }) => element),
    h("div.row.end", h("button.primary.writes", "Submit outputs")),
  );
}

function output({ id, function: { name, arguments: given } }) {
  const text = h("textarea.json", { rows: 2, spellcheck: false, value: unsaved.get(id) });
  text.oninput = () => unsaved.set(id, text.value);
  return {
    element: [codeBlock(`${name}(${indented(given)})`, "json"), field(`Output of ${name}`, text)],
    value: () => text.value,
  };
}
