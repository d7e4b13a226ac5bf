// Where a key is given: at first, and on a page that needs the other kind.

import { checkbox, field, form } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { InputError } from "../ui/feedback.js";
import { icon } from "../ui/icons.js";

const ASKING = {
  project: {
    label: "API key",
    title: "This needs a project's key",
    text: "An admin key reads no project's content. Make a key under Admin, and give it here.",
  },
  admin: {
    label: "Admin key",
    title: "This needs an admin key",
    text: "It manages projects, keys and limits, and is kept only until this tab is closed.",
    hint: () => [h("code", "threadwell keys create --admin"), " makes one."],
  },
};

const keyInput = () =>
  h("input", { type: "password", required: true, autocomplete: "current-password" });

/** The whole line that the server printed will do. */
function keyIn(input) {
  const key = input.value.trim().replace(/^(?:export +)?OPENAI_\w+_KEY=('?)(.*)\1$/, "$2");
  if (!/^[ -~]+$/.test(key)) throw new InputError("A key is one line of ASCII. Copy it again.");
  return key;
}

export function signInPage(notice, addKey) {
  const input = keyInput();
  const remember = checkbox("Stay signed in on this device");
  const hint = ["The server prints it when it starts, after ", h("code", "OPENAI_API_KEY="), "."];
  return h(
    "main.sign-in",
    form(
      "form.stack.card",
      () => addKey(keyIn(input), { lasting: remember.control.checked }),
      h("img", { src: "console/icon.svg", alt: "" }),
      h("h1.title", "Sign in to Threadwell"),
      h("p.muted", notice ?? "Build assistants, talk to them and see what each run did."),
      field("API key", input, hint),
      remember,
      h("button.primary", "Sign in"),
    ),
  );
}

/** Stands in for a page until a key of that kind is given. */
export function keyPage(app, wanted, ...more) {
  const { label, title, text, hint } = ASKING[wanted];
  const input = keyInput();
  const card = form(
    "form.stack.card",
    () => app.addKey(keyIn(input), { wanted }),
    icon("key"),
    h("h2.title", title),
    h("p.muted", text),
    field(label, input, hint?.()),
    h("button.primary", "Add the key"),
  );
  return { element: h("div.scroll", h("div.sheet", card, more)), show() {} };
}
