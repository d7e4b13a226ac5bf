// Vercel's AI SDK. It replays stored items as references.

const { createOpenAI } = require("@ai-sdk/openai");
const { generateText, jsonSchema, stepCountIs, streamText, tool } = require("ai");
const { converse, serve } = require("../common.cjs");

const openai = createOpenAI({
  baseURL: process.env.OPENAI_BASE_URL,
  apiKey: process.env.OPENAI_API_KEY,
});

function toolsFor({ tool: kind, hosted_tool: hosted, forecasts }) {
  if (kind === "file_search") {
    return { file_search: openai.tools.fileSearch({ vectorStoreIds: hosted.vector_store_ids }) };
  }
  if (kind === "code_interpreter") {
    const container = { fileIds: hosted.container.file_ids };
    return { code_interpreter: openai.tools.codeInterpreter({ container }) };
  }
  const inputSchema = jsonSchema({ type: "object", properties: { city: { type: "string" } } });
  return { get_weather: tool({ inputSchema, execute: async ({ city }) => forecasts[city] }) };
}

serve((task) => {
  const messages = [];
  return converse(task, async (question, show) => {
    messages.push({ role: "user", content: question });
    const result = await (task.streamed ? streamText : generateText)({
      model: openai("gpt-4o"),
      system: task.instructions,
      tools: toolsFor(task),
      stopWhen: stepCountIs(3),
      messages,
    });
    for await (const part of result.fullStream ?? []) {
      if (part.type === "error") throw part.error;
      if (part.type === "text-delta") show(part.text);
    }
    messages.push(...(await result.response).messages);
    return { text: await result.text };
  });
});
