// Line icons on a grid of 16.

const SVG = "http://www.w3.org/2000/svg";
const PATHS = {
  alert: "M8 2 14.5 13.5h-13zM8 6.5v3M8 11.5v.01",
  attach: "M11.5 5v5.5a3.5 3.5 0 0 1-7 0V4.25a2.25 2.25 0 0 1 4.5 0v6a1 1 0 0 1-2 0V5",
  back: "M10 3 5 8l5 5",
  chart: "M2.5 2.5v11h11M6 11V8M9 11V4.5M12 11V6.5",
  chat: "M2.5 3h11v8H7l-3 2.5V11H2.5z",
  close: "m4 4 8 8M12 4l-8 8",
  code: "M5 4.5 1.5 8 5 11.5M11 4.5 14.5 8 11 11.5M9 3 7 13",
  copy: "M5.5 5.5h8v8h-8zM10.5 3.5v-1h-8v8h1",
  download: "M8 2.5v8M4.5 7 8 10.5 11.5 7M3 13.5h10",
  edit: "M2.5 13.5 3 10.5l8-8L13.5 5l-8 8zM9.5 4 12 6.5",
  expand: "M9.5 2.5h4v4M13.5 2.5 9 7M6.5 13.5h-4v-4M2.5 13.5 7 9",
  file: "M3.5 2H9l3.5 3.5V14h-9zM9 2v3.5h3.5",
  function: "M12 2.5c-2.5-.5-3.2 1-3.5 3l-1 5c-.3 2-1 3.5-3.5 3M5.5 6.5H11",
  globe: "M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2zM2 8h12M8 2c-3 3-3 9 0 12M8 2c3 3 3 9 0 12",
  image: "M2.5 3h11v10h-11zM2.5 11l3.5-3.5 3 3 1.5-1.5 3 3M10.5 6v.01",
  key: "M5.5 7.5a3 3 0 1 0 0 6 3 3 0 0 0 0-6zM7.7 8.3 13.5 2.5M11 5l2 2",
  leave: "M6.5 2.5h-4v11h4M6.5 8H14M11 5l3 3-3 3",
  plug: "M6 2v3M10 2v3M4 5h8v2.5a4 4 0 0 1-8 0zM8 11.5V14",
  plus: "M8 3v10M3 8h10",
  quote: "M2.5 3v10M6 4.5h7.5M6 8h7.5M6 11.5h4.5",
  refresh: "M13.2 9.5A5.4 5.4 0 1 1 12.5 5M13 2v3.5H9.5",
  search: "M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9zM10.5 10.5 14 14",
  send: "M8 13V3M3.5 7.5 8 3l4.5 4.5",
  stop: "M4 4h8v8H4z",
  store: "M2 5.5 8 2.5l6 3-6 3zM2 8.25l6 3 6-3M2 11l6 3 6-3",
  theme: "M13.5 9.7A5.8 5.8 0 1 1 6.3 2.5a5.5 5.5 0 0 0 7.2 7.2z",
  timeline: "M2 4h5M5.5 8h6M10 12h4",
  trash: "M2.5 4.5h11M6 4.5v-2h4v2M4 4.5l.5 9h7l.5-9",
  upload: "M8 10.5v-8M4.5 6 8 2.5 11.5 6M3 13.5h10",
};

export function icon(name) {
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("class", "icon");
  svg.setAttribute("viewBox", "0 0 16 16");
  svg.setAttribute("aria-hidden", "true");
  svg.appendChild(document.createElementNS(SVG, "path")).setAttribute("d", PATHS[name]);
  return svg;
}
