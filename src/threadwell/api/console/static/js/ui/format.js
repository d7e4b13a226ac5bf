// Numbers, times and names as people read them.

export const count = (amount, noun) => `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;

export const number = (value) => value.toLocaleString("en");

/** A fraction of a cent keeps two digits, so that it is not taken for nothing. */
export function dollars(value) {
  const digits = value > 0 && value < 0.01 ? { maximumSignificantDigits: 2 } : {};
  return value.toLocaleString("en", { style: "currency", currency: "USD", ...digits });
}

export const utcDay = (epochSeconds) => new Date(epochSeconds * 1000).toISOString().slice(0, 10);

export function bytes(size) {
  const power = Math.min(Math.floor(Math.log10(size || 1) / 3), 4);
  const scaled = size / 1000 ** power;
  return `${scaled.toFixed(power && scaled < 10 ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export function duration(ms) {
  if (ms < 1000) return `${ms} ms`;
  if (ms < 60_000) return `${(ms / 1000).toFixed(1)} s`;
  return `${Math.floor(ms / 60_000)} min ${Math.floor(ms / 1000) % 60} s`;
}

/** The time of day for today, and the date otherwise. */
export function moment(epochSeconds) {
  const date = new Date(epochSeconds * 1000);
  const isToday = date.toDateString() === new Date().toDateString();
  return date.toLocaleString([], isToday ? { timeStyle: "short" } : { dateStyle: "medium" });
}

/** Names the pages, slides or sheets that a passage runs over. */
export function placesInWords([first, ...rest] = []) {
  if (!first) return "";
  if (rest.length) return `${first.type}s ${first.number}–${rest.at(-1).number}`;
  return `${first.type} ${first.name ?? first.number}`;
}

export const json = (value) => JSON.stringify(value, null, 2);

/** Indents JSON text, unless parsing it would round a number. Other text stays as it is. */
export function indented(text) {
  try {
    return /\d{16}/.test(text) ? text : json(JSON.parse(text));
  } catch {
    return text;
  }
}

/** Null for what is not JSON, or not yet. */
export function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}

export const siteOf = (url) => (URL.parse(url)?.hostname ?? "").replace(/^www\./, "");

export const TOOL_NAMES = {
  code_interpreter: "Code interpreter",
  file_search: "File search",
  web_search: "Web search",
  image_generation: "Image generation",
};
