// Signs in, then hands the page to the shell.

import { Client } from "./api/client.js";
import { Files } from "./api/files.js";
import { Markdown } from "./api/markdown.js";
import { signInPage } from "./pages/sign-in.js";
import { applyTheme, forgetKey, rememberKey, rememberedKey } from "./preferences.js";
import { shell } from "./shell.js";
import { fill, h } from "./ui/dom.js";
import { InputError, loadInto, toast } from "./ui/feedback.js";
import { keepFocusWithin } from "./ui/focus.js";

// An admin key reads no project's content, so the page holds one of each kind.
const KINDS = ["project", "admin"];
const REFUSED = "The server no longer accepts that key.";
const root = document.getElementById("app");
let session;

/** With `wanted`, a key of the other kind is refused. */
async function addKey(secret, { lasting, wanted }) {
  const { kind } = await new Client(secret).get("/key");
  if (wanted && kind !== wanted) {
    throw new InputError(`That is ${kind === "admin" ? "an admin key" : "a project's key"}.`);
  }
  rememberKey(kind, secret, { lasting });
  await start();
}

function signOut() {
  KINDS.forEach(forgetKey);
  return start();
}

/** A client for the key of that kind with what the key says of itself, if one is held. */
async function connect(kind) {
  if (!rememberedKey(kind)) return null;
  const client = new Client(rememberedKey(kind));
  client.onKeyRefused = () => {
    if (!rememberedKey(kind)) return;
    forgetKey(kind);
    start(REFUSED);
  };
  return { client, key: await client.get("/key") };
}

function start(notice) {
  session?.abort();
  const { signal } = (session = new AbortController());
  if (!KINDS.some(rememberedKey)) {
    return fill(root, signInPage(notice, addKey)).querySelector("input").focus();
  }
  if (notice) toast(notice, "error");

  async function open() {
    const [project, admin] = await Promise.all(KINDS.map(connect));
    if (signal.aborted) return;
    const api = project?.client;
    const app = {
      api,
      key: project?.key,
      files: new Files(api),
      markdown: new Markdown(api),
      admin: admin?.client,
      adminKey: admin?.key,
      addKey,
      dropKey(kind) {
        forgetKey(kind);
        return start();
      },
    };
    fill(root, shell(app, signOut, signal));
  }
  return loadInto(fill(root, h("main")).firstChild, open, signal);
}

// A file that misses its drop zone would otherwise replace the page.
for (const name of ["dragover", "drop"]) {
  addEventListener(name, (event) => {
    if (event.dataTransfer.types.includes("Files")) event.preventDefault();
  });
}

applyTheme();
keepFocusWithin(root);
start();
