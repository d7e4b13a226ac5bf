import { codeBlock } from "../ui/code.js";
import { button } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { h } from "../ui/dom.js";

/** Shows a secret that the server gives only once. */
export function showSecret(title, secret) {
  const done = button("Done", () => dialog.close(), { kind: "primary" });
  const dialog = openDialog(
    title,
    h("p", "Copy it now. It is not shown again."),
    h("div.snippet", codeBlock(secret, "text")),
    h("div.row.end", done),
  );
}
