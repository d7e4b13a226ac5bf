// The Node SDK, with its stream helper, on a chain of responses.

const { OpenAI } = require("openai");
const { converse, serve } = require("../common.cjs");

const client = new OpenAI({
  baseURL: process.env.OPENAI_BASE_URL,
  apiKey: process.env.OPENAI_API_KEY,
});

const WEATHER = {
  type: "function",
  name: "get_weather",
  parameters: { type: "object", properties: { city: { type: "string" } }, required: ["city"] },
};

serve((task) => {
  let last;

  async function respond(input, show) {
    const body = {
      model: "gpt-4o",
      instructions: task.instructions,
      tools: [task.hosted_tool ?? WEATHER],
      previous_response_id: last?.id,
      input,
    };
    last = await (task.streamed
      ? client.responses
          .stream(body)
          .on("response.output_text.delta", (event) => show(event.delta))
          .finalResponse()
      : client.responses.create(body));
  }

  return converse(task, async (question, show) => {
    await respond(question, show);
    const outputs = last.output
      .filter((item) => item.type === "function_call")
      .map((call) => ({
        type: "function_call_output",
        call_id: call.call_id,
        output: task.forecasts[JSON.parse(call.arguments).city],
      }));
    if (outputs.length) await respond(outputs, show);
    const { text, annotations } = last.output.at(-1).content[0];
    return task.hosted_tool ? { text, annotations } : { text };
  });
});
