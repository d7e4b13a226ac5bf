// Where a message is written and sent.

import { unsaved } from "../preferences.js";
import { form, iconButton, options } from "../ui/controls.js";
import { fill, h, keeper } from "../ui/dom.js";
import { TOOL_NAMES } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { acceptDrops, pickFiles } from "../ui/uploads.js";
import { Attachments } from "./attachments.js";

export function composer({ files }, draft, conversation, signal) {
  const attachments = new Attachments(files);
  const attach = (chosen) => chosen.forEach((file) => attachments.add(file));
  const choice = toolChooser(draft, signal);
  const send = h("button.primary.square", { ariaLabel: "Send", title: "Send" }, icon("send"));
  const text = h("textarea", {
    value: unsaved.get("message") ?? "",
    dir: "auto",
    ariaLabel: "Message",
    placeholder: "Write a message, or drop a file",
    oninput: () => unsaved.set("message", text.value),
    onkeydown(event) {
      if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
      event.preventDefault();
      send.click();
    },
    onpaste(event) {
      // Spreadsheets put a picture of the cells beside their text.
      if (!event.clipboardData.types.includes("text/plain")) attach([...event.clipboardData.files]);
    },
  });
  const write = (value) => unsaved.set("message", (text.value = value));
  const choose = (value) => unsaved.set("choice", (choice.value = JSON.stringify(value)));

  /** Nothing is cleared until the server has taken the message. */
  async function submit() {
    const written = text.value;
    if (!written.trim() && !attachments.size) return;
    const message = await attachments.messageWith(written.trim());
    for (const { tools } of message.attachments) draft.switchTool(tools[0].type, true);
    const tool_choice = JSON.parse(choice.value);
    await conversation.send(message, { ...(await draft.forRun()), tool_choice });
    write(text.value.startsWith(written) ? text.value.slice(written.length) : text.value);
    attachments.clear();
    choose("auto");
  }

  conversation.subscribe(() => (send.disabled = Boolean(conversation.openRun)));
  const pick = iconButton("attach", "Attach files", () => pickFiles(attach));
  const actions = h("div.row", pick, choice, h("span.grow"), send);
  const box = form("form.composer", submit, attachments.element, text, actions);
  return {
    element: h("div.composer-area", acceptDrops(box, attach)),
    /** Fills in a message for the user to send. */
    prepare({ question, file, tool }) {
      attachments.clear();
      attachments.add(file);
      draft.switchTool(tool, true);
      choose({ type: tool });
      write(question);
      text.focus();
    },
  };
}

/** Its value is the run's `tool_choice`, as JSON. */
function toolChooser(draft, signal) {
  const list = h("select.subtle", { ariaLabel: "Tool choice" });
  list.onchange = () => unsaved.set("choice", list.value);

  function showChoices() {
    const tools = draft.get("tools").map(({ type, function: definition, server_label }) => {
      if (server_label) return [{ type, server_label }, `Must use ${server_label}`];
      if (!definition) return [{ type }, `Must use ${TOOL_NAMES[type].toLowerCase()}`];
      return [{ type, function: { name: definition.name } }, `Must call ${definition.name}`];
    });
    const choices = [["auto", "The model chooses tools"], ...tools, ["none", "No tools"]];
    fill(list, options(choices.map(([choice, label]) => [JSON.stringify(choice), label])));
    list.value = unsaved.get("choice");
    if (!list.value) list.selectedIndex = 0;
  }
  const keep = keeper();
  draft.subscribe(() => keep("choices", showChoices, draft.get("tools")), signal);
  return list;
}
