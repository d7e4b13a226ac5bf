// All that the page keeps in the browser: its keys, the choice of theme and unsaved work.

const KEYS = { project: "threadwell.key", admin: "threadwell.admin-key" };
const THEME = "threadwell.theme";
const UNSAVED = "threadwell.unsaved.";

export const rememberedKey = (kind) =>
  sessionStorage.getItem(KEYS[kind]) ?? localStorage.getItem(KEYS[kind]);

/** An admin key never outlasts its tab. */
export function rememberKey(kind, key, { lasting }) {
  (lasting && kind !== "admin" ? localStorage : sessionStorage).setItem(KEYS[kind], key);
}

/** A project's key takes with it all that was written under it. */
export function forgetKey(kind) {
  sessionStorage.removeItem(KEYS[kind]);
  localStorage.removeItem(KEYS[kind]);
  if (kind !== "project") return;
  for (const name of Object.keys(sessionStorage)) {
    if (name.startsWith(UNSAVED)) sessionStorage.removeItem(name);
  }
  unsaved.held.clear();
}

/** Work in progress, by name. It outlives its page, and a reload of this tab. */
export const unsaved = {
  held: new Map(),
  get(name) {
    return this.held.get(name) ?? JSON.parse(sessionStorage.getItem(UNSAVED + name));
  },
  set(name, value) {
    this.held.set(name, value);
    try {
      sessionStorage.setItem(UNSAVED + name, JSON.stringify(value));
    } catch {
      // The storage is full. No older version may come back in its place.
      sessionStorage.removeItem(UNSAVED + name);
    }
  },
  delete(name) {
    this.held.delete(name);
    sessionStorage.removeItem(UNSAVED + name);
  },
};

export function applyTheme() {
  document.documentElement.dataset.theme = localStorage.getItem(THEME) ?? "system";
}

/** Switches between the system's theme and its opposite. */
export function switchTheme() {
  const opposite = matchMedia("(prefers-color-scheme: dark)").matches ? "light" : "dark";
  if (localStorage.getItem(THEME) === opposite) localStorage.removeItem(THEME);
  else localStorage.setItem(THEME, opposite);
  applyTheme();
}
