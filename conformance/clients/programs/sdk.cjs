// The Node SDK, with its polling and stream helpers.

const assert = require("node:assert");
const fs = require("node:fs");
const { OpenAI } = require("openai");
const { report, serve } = require("./common.cjs");

const client = new OpenAI({
  baseURL: process.env.OPENAI_BASE_URL,
  apiKey: process.env.OPENAI_API_KEY,
});
const { runs, messages } = client.beta.threads;

const WEATHER = {
  type: "function",
  function: {
    name: "get_weather",
    parameters: { type: "object", properties: { city: { type: "string" } }, required: ["city"] },
  },
};

async function ask(task) {
  const assistant = await assistantFor(task);
  const thread = await client.beta.threads.create();
  await messages.create(thread.id, { role: "user", content: task.question });
  return (task.streamed ? stream : poll)(task, assistant, thread);
}

async function assistantFor(task) {
  if (task.assistant_id) return client.beta.assistants.retrieve(task.assistant_id);
  return client.beta.assistants.create({
    model: "gpt-4o",
    instructions: task.instructions,
    tools: task.tool ? [task.tool === "function" ? WEATHER : { type: task.tool }] : [],
    tool_resources: await resources(task),
  });
}

async function resources(task) {
  const files = task.files.map((path) => fs.createReadStream(path));
  if (task.tool === "code_interpreter") {
    const file = await client.files.create({ file: files[0], purpose: "assistants" });
    return { code_interpreter: { file_ids: [file.id] } };
  }
  if (task.tool === "file_search") {
    const store = await client.vectorStores.create({ name: "Documents" });
    const batch = await client.vectorStores.fileBatches.uploadAndPoll(store.id, { files });
    assert.equal(batch.file_counts.completed, files.length);
    return { file_search: { vector_store_ids: [store.id] } };
  }
  return {};
}

function submission(task, run) {
  const tool_outputs = run.required_action.submit_tool_outputs.tool_calls.map((call) => ({
    tool_call_id: call.id,
    output: task.forecasts[JSON.parse(call.function.arguments).city],
  }));
  return { thread_id: run.thread_id, tool_outputs };
}

async function poll(task, assistant, thread) {
  let run = await runs.createAndPoll(thread.id, { assistant_id: assistant.id });
  if (run.status === "requires_action") {
    run = await runs.submitToolOutputsAndPoll(run.id, submission(task, run));
  }
  assert.equal(run.status, "completed", JSON.stringify(run));
  return replyOf((await messages.list(thread.id)).data[0].content[0].text);
}

// The reply is what the helper put together from the deltas, not the finished message.
async function stream(task, assistant, thread) {
  let reply;
  const follow = (helper) =>
    helper
      .on("textDelta", (delta, snapshot) => {
        report({ piece: delta.value });
        reply = replyOf(snapshot);
      })
      .finalRun();

  let run = await follow(runs.stream(thread.id, { assistant_id: assistant.id }));
  if (run.status === "requires_action") {
    run = await follow(runs.submitToolOutputsStream(run.id, submission(task, run)));
  }
  assert.equal(run.status, "completed", JSON.stringify(run));
  return reply;
}

function replyOf({ value, annotations }) {
  const notes = annotations.map((each) => ({
    text: each.text,
    start: each.start_index,
    end: each.end_index,
    file_id: each[each.type].file_id,
  }));
  return { text: value, notes };
}

serve(ask);
