// The form that answers a run's calls in a program's place.

import { unsaved } from "../preferences.js";
import { codeBlock } from "../ui/code.js";
import { field, form } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { indented, json, parsed } from "../ui/format.js";

const asksApproval = (call) => call.function.name === "mcp_approval_request";

export function outputsForm(conversation, run, calls) {
  const answers = calls.map((call) => (asksApproval(call) ? approval(call) : output(call)));
  async function submit() {
    const outputs = calls.map(({ id }, index) => ({
      tool_call_id: id,
      output: answers[index].value(),
    }));
    await conversation.submit(run.id, outputs);
    calls.forEach(({ id }) => unsaved.delete(id));
  }
  const [advice, action] = calls.every(asksApproval)
    ? ["Nothing is called until you approve.", "Send the decision"]
    : ["Answer as your program would.", "Submit outputs"];
  return form(
    "form.stack.outputs",
    submit,
    h("p", h("strong", "The model is waiting for you."), ` ${advice}`),
    answers.map(({ element }) => element),
    h("div.row.end", h("button.primary.writes", action)),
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

/** Neither choice is made at first, so that nothing is approved by a stray Enter. */
function approval({ id, function: { arguments: given } }) {
  const { server_label, name, arguments: inner } = parsed(given) ?? {};
  const choice = (label) =>
    h("label.tick", h("input", { type: "radio", name: id, required: true }), label);
  const [yes, no] = [choice("Approve"), choice("Refuse")];
  const reason = h("input.grow", {
    ariaLabel: "Reason",
    placeholder: "Why, if you like",
    hidden: true,
  });
  const onchange = () => (reason.hidden = !no.control.checked);
  // What is approved must be what is sent, and parsing would round a long number.
  const shown = /\d{16}/.test(given) ? given : json(inner);
  return {
    element: h(
      "fieldset.stack.tight",
      { onchange },
      h("legend", "Call ", h("code", name), " on ", h("code", server_label), "?"),
      codeBlock(shown, "json"),
      h("div.row.choices", yes, no, reason),
    ),
    value() {
      const approve = yes.control.checked;
      return JSON.stringify({ approve, reason: (!approve && reason.value) || undefined });
    },
  };
}
