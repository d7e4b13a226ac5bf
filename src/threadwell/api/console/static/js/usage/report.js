// Reads the usage routes, and adds their results up by bucket and by group.

import { path } from "../api/client.js";
import { keyName } from "../admin/keys.js";
import { bytes, dollars, number } from "../ui/format.js";

const tokens = (result) => result.input_tokens + result.output_tokens;
const counted = (label, route, field) => ({ label, route, of: (result) => result[field] });

// `isLevel` is for what is held rather than used, so that buckets do not add up.
export const MEASURES = {
  tokens: { label: "Tokens", route: "usage/completions", of: tokens },
  cost: { label: "Cost", route: "costs", of: (result) => result.amount.value, write: dollars },
  requests: counted("Model requests", "usage/completions", "num_model_requests"),
  embeddings: counted("Embedded tokens", "usage/embeddings", "input_tokens"),
  file_searches: counted("File searches", "usage/file_search_calls", "num_requests"),
  web_searches: counted("Web searches", "usage/web_search_calls", "num_requests"),
  images: counted("Images", "usage/images", "images"),
  sandboxes: counted("Sandboxes", "usage/code_interpreter_sessions", "num_sessions"),
  storage: {
    label: "Storage",
    route: "usage/vector_stores",
    of: (result) => result.usage_bytes + result.file_bytes,
    write: bytes,
    isLevel: true,
  },
};

export const writerOf = (measure) => measure.write ?? number;

export async function fetchBuckets(admin, route, query) {
  const buckets = [];
  let page;
  do {
    page = await admin.get(`/organization/${route}`, { ...query, page: page?.next_page });
    buckets.push(...page.data);
  } while (page.has_more);
  return buckets;
}

/** A map from each group's id to the sum of `of(result)`. */
export function sumsBy(group, buckets, of) {
  const sums = new Map();
  for (const result of buckets.flatMap((bucket) => bucket.results)) {
    sums.set(result[group], (sums.get(result[group]) ?? 0) + of(result));
  }
  return sums;
}

/** Resolves to a function from a group's id to its name, with a note and a link if it has them. */
export async function namer(admin, group, buckets, projects) {
  const projectName = (id) => projects.find((each) => each.id === id)?.name ?? id;
  if (group === "model") return (id) => ({ name: id ?? "No model" });
  if (group === "project_id") return (id) => ({ name: projectName(id), href: `#/admin/${id}` });

  const named = new Map([[null, { name: "No key", note: "The server's own work, or older runs" }]]);
  const used = sumsBy("project_id", buckets, () => 0);
  for (const { id: projectId, name: note } of projects.filter(({ id }) => used.has(id))) {
    const route = path`/organization/projects/${projectId}/api_keys`;
    for (const key of await admin.all(route, { status: "all" })) {
      const name = key.name || `${keyName(key)} ${key.redacted_value}`;
      named.set(key.id, { name, note, href: path`#/admin/${projectId}/${key.id}` });
    }
  }
  return (id) => named.get(id) ?? { name: id };
}
