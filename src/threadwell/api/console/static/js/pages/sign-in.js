import { checkbox, field, form } from "../ui/controls.js";
import { h } from "../ui/dom.js";
import { InputError } from "../ui/feedback.js";

export function signInPage(notice, signIn) {
  const input = h("input", { type: "password", required: true, autocomplete: "current-password" });
  const remember = checkbox("Stay signed in on this device");

  function submit() {
    // The whole line that the server printed will do.
    const key = input.value.trim().replace(/^(?:export +)?OPENAI_API_KEY=('?)(.*)\1$/, "$2");
    if (!/^[ -~]+$/.test(key)) throw new InputError("A key is one line of ASCII. Copy it again.");
    return signIn(key, { lasting: remember.control.checked });
  }

  const hint = ["The server prints it when it starts, after ", h("code", "OPENAI_API_KEY="), "."];
  return h(
    "main.sign-in",
    form(
      "form.stack",
      submit,
      h("img", { src: "console/icon.svg", alt: "" }),
      h("h1", "Sign in to Threadwell"),
      h("p.muted", notice ?? "Build assistants, talk to them and see what each run did."),
      field("API key", input, hint),
      remember,
      h("button.primary", "Sign in"),
    ),
  );
}
