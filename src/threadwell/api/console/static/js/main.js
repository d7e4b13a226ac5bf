// Signs in, then hands the page to the shell.

import { Client } from "./api/client.js";
import { Files } from "./api/files.js";
import { Markdown } from "./api/markdown.js";
import { signInPage } from "./pages/sign-in.js";
import { applyTheme, forgetKey, rememberKey, rememberedKey } from "./preferences.js";
import { shell } from "./shell.js";
import { fill } from "./ui/dom.js";

const root = document.getElementById("app");

function showSignIn(notice) {
  const page = signInPage(notice, async (key, { lasting }) => {
    await new Client(key).get("/assistants", { limit: 1 });
    rememberKey(key, { lasting });
    showShell(key);
  });
  fill(root, page).querySelector("input").focus();
}

function showShell(key) {
  const session = new AbortController();
  const signOut = (notice) => {
    if (session.signal.aborted) return;
    session.abort();
    forgetKey();
    showSignIn(notice);
  };
  const api = new Client(key);
  api.onKeyRefused = () => signOut("The server no longer accepts that key.");
  const services = { api, files: new Files(api), markdown: new Markdown(api) };
  fill(root, shell(services, signOut, session.signal));
}

// A file that misses its drop zone would otherwise replace the page.
for (const name of ["dragover", "drop"]) {
  addEventListener(name, (event) => {
    if (event.dataTransfer.types.includes("Files")) event.preventDefault();
  });
}

applyTheme();
if (rememberedKey()) showShell(rememberedKey());
else showSignIn();
