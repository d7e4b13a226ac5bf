// All that the page keeps in the browser: the key and the choice of theme.

const KEY = "threadwell.key";
const THEME = "threadwell.theme";

export const rememberedKey = () => sessionStorage.getItem(KEY) ?? localStorage.getItem(KEY);

export function rememberKey(key, { lasting }) {
  (lasting ? localStorage : sessionStorage).setItem(KEY, key);
}

export function forgetKey() {
  sessionStorage.removeItem(KEY);
  localStorage.removeItem(KEY);
}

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
