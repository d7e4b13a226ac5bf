// Checks the definition of a function or a response format before a model has to meet it.

import { InputError } from "../ui/feedback.js";

const isObject = (value) => value?.constructor === Object;

function require(condition, message) {
  if (!condition) throw new InputError(message);
}

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new InputError(`This is not valid JSON. ${error.message}`);
  }
}

/** Resolves to the definition, or throws what is wrong with it. */
export async function checkedDefinition(api, text, { schemaKey, takenNames = [] }) {
  const given = parsed(text);
  // As programs write it, inside its wrapper, is fine too.
  const definition = given?.function ?? given?.json_schema ?? given;
  require(isObject(definition), "The definition must be a JSON object.");

  const { name, description, strict, [schemaKey]: schema, ...others } = definition;
  const [unknown] = Object.keys(others);
  require(!unknown, `"${unknown}" is unknown. Use name, description, ${schemaKey} and strict.`);
  require(typeof name === "string" &&
    /^[\w-]{1,64}$/.test(name), '"name" must be 1 to 64 letters, digits, underscores or hyphens.');
  require(!takenNames.includes(name), `There is already a function named "${name}".`);
  require(typeof (description ?? "") === "string", '"description" must be a string.');
  require(typeof (strict ?? false) === "boolean", '"strict" must be true or false.');
  if (schema !== undefined) await checkSchema(api, schemaKey, schema);
  return definition;
}

async function checkSchema(api, key, schema) {
  require(isObject(schema), `"${key}" must be a JSON Schema, which is an object.`);
  const { problem } = await api.post("/console/schema", { json_schema: schema });
  require(!problem, `"${key}" is not a valid JSON Schema. ${problem}`);
  require((schema.type ?? "object") === "object", `"${key}" must have the type "object".`);
  const missing = schema.required?.find(
    (name) => schema.properties && !(name in schema.properties),
  );
  require(!missing, `"${missing}" is required, but is not among the properties.`);
}
