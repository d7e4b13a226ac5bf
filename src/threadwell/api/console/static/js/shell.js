// The top bar, and the page that the address names: #/section/id/id.

import { filesPage } from "./pages/files.js";
import { playgroundPage } from "./pages/playground.js";
import { storesPage } from "./pages/stores.js";
import { threadsPage } from "./pages/threads.js";
import { switchTheme } from "./preferences.js";
import { iconButton } from "./ui/controls.js";
import { fill, h } from "./ui/dom.js";

// A page is `{ element, show(ids, signal) }`. It lasts while the address stays in its section.
const SECTIONS = new Map([
  ["playground", { title: "Playground", page: playgroundPage }],
  ["threads", { title: "Threads", page: threadsPage }],
  ["stores", { title: "Vector stores", page: storesPage }],
  ["files", { title: "Files", page: filesPage }],
]);

export function shell(services, signOut, signal) {
  const main = h("main");
  const links = new Map();
  for (const [name, { title }] of SECTIONS) links.set(name, h("a", { href: `#/${name}` }, title));
  let section, page, visit;

  const app = {
    ...services,
    // Work in progress, which outlives its page.
    unsaved: { assistants: new Map(), message: "" },
    /** Goes to the address, or shows it afresh. */
    go(hash) {
      if (hash === location.hash) route();
      else location.hash = hash;
    },
    /** Gives what is already shown a new address, which its section's link then returns to. */
    rename(hash) {
      history.replaceState(null, "", hash);
      links.get(section).href = hash;
    },
  };

  function route() {
    const [, named, ...ids] = location.hash.split("/");
    const name = SECTIONS.has(named) ? named : "playground";
    if (name !== section) {
      section = name;
      page = SECTIONS.get(name).page(app);
      fill(main, page.element);
      document.title = `${SECTIONS.get(name).title} · Threadwell`;
      links.forEach((link, each) => (link.ariaCurrent = each === name ? "page" : null));
    }
    document.querySelector("dialog")?.close();
    visit?.abort();
    visit = new AbortController();
    page.show(name === named ? ids : [], AbortSignal.any([signal, visit.signal]));
  }

  addEventListener("hashchange", route, { signal });
  route();
  const bar = h(
    "header.top-bar",
    h("span.brand", h("img", { src: "console/icon.svg", alt: "" }), h("span", "Threadwell")),
    h("nav", [...links.values()]),
    iconButton("theme", "Switch theme", switchTheme),
    iconButton("leave", "Sign out", () => signOut()),
  );
  return [bar, main];
}
