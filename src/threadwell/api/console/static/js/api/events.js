// A run's stream: its server-sent events, and how their deltas add up.

const LONGEST_SILENCE_MS = 20_000; // The server sends a comment every five seconds.

/** Yields `[name, data]` until the stream ends, or falls silent. */
export async function* readEvents(body) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  function read() {
    const timer = setTimeout(() => reader.cancel(), LONGEST_SILENCE_MS);
    return reader.read().finally(() => clearTimeout(timer));
  }
  for (let chunk = await read(); !chunk.done; chunk = await read()) {
    const frames = (unfinished + chunk.value).split("\n\n");
    unfinished = frames.pop();
    for (const frame of frames) {
      // Not `.`, which stops at line separators that JSON leaves unescaped.
      const [, name, data] = frame.match(/^event: (\S+)\ndata: ([^\n]*)/) ?? [];
      if (name && name !== "done") yield [name, JSON.parse(data)];
    }
  }
}

/** Adds a delta to a message or a step, in place: texts grow, and list items go by `index`. */
export function addDelta(target, delta) {
  for (const [key, value] of Object.entries(delta)) {
    if (key === "builtin") {
      target[key] = value; // It always comes whole.
    } else if (Array.isArray(value)) {
      const items = (target[key] ??= []);
      for (const { index, ...item } of value) addDelta((items[index] ??= {}), item);
    } else if (value !== null && typeof value === "object") {
      addDelta((target[key] ??= {}), value);
    } else if (typeof value === "string" && key !== "type") {
      target[key] = (target[key] ?? "") + value;
    } else {
      target[key] = value;
    }
  }
}
