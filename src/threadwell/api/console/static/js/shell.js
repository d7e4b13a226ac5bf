// The top bar, and the page that the address names: #/section/id/id.

import { adminPage } from "./pages/admin.js";
import { filesPage } from "./pages/files.js";
import { playgroundPage } from "./pages/playground.js";
import { runsPage } from "./pages/runs.js";
import { keyPage } from "./pages/sign-in.js";
import { storesPage } from "./pages/stores.js";
import { threadsPage } from "./pages/threads.js";
import { usagePage } from "./pages/usage.js";
import { switchTheme } from "./preferences.js";
import { badge, iconButton } from "./ui/controls.js";
import { fill, h } from "./ui/dom.js";

// A page is `{ element, show(ids, signal) }`. It lasts while the address stays in its section.
const SECTIONS = new Map([
  ["playground", { title: "Playground", page: playgroundPage }],
  ["threads", { title: "Threads", page: threadsPage }],
  ["runs", { title: "Runs", page: runsPage }],
  ["stores", { title: "Vector stores", page: storesPage }],
  ["files", { title: "Files", page: filesPage }],
  ["usage", { title: "Usage", page: usagePage, isForAdmins: true }],
  ["admin", { title: "Admin", page: adminPage, isForAdmins: true }],
]);

export function shell(services, signOut, signal) {
  const main = h("main");
  const links = new Map();
  for (const [name, { title }] of SECTIONS) links.set(name, h("a", { href: `#/${name}` }, title));
  const home = !services.api ? "admin" : services.key.read_only ? "threads" : "playground";
  let section, page, visit;

  const app = {
    ...services,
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
    const name = SECTIONS.has(named) ? named : home;
    if (name !== section) {
      section = name;
      const { title, page: make, isForAdmins } = SECTIONS.get(name);
      page = isForAdmins || app.api ? make(app) : keyPage(app, "project");
      // Controls that change something are hidden from a key that may not.
      const key = (isForAdmins && app.adminKey) || app.key;
      document.body.classList.toggle("read-only", Boolean(key?.read_only));
      fill(main, h("h1.unseen", title), page.element);
      document.title = [title, app.key?.project.name, "Threadwell"].filter(Boolean).join(" · ");
      links.forEach((link, each) => (link.ariaCurrent = each === name ? "page" : null));
      requestAnimationFrame(() => links.get(name).scrollIntoView({ block: "nearest" }));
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
    h("nav", { ariaLabel: "Sections" }, [...links.values()]),
    app.key && projectLabel(app.key),
    iconButton("theme", "Switch theme", switchTheme),
    iconButton("leave", "Sign out", () => signOut()),
  );
  return [bar, main];
}

function projectLabel({ project, read_only }) {
  const name = h("span.name", { title: `The project ${project.name}` }, project.name);
  return h("span.project", name, read_only && badge("read-only"));
}
