"""OpenAI's Agents SDK. Argument: replay, session or socket, for how it keeps the history."""

import sys

from agents import (
    Agent,
    OpenAIConversationsSession,
    OpenAIProvider,
    RunConfig,
    Runner,
    set_tracing_disabled,
)
from agents_tools import show_all, tools_for
from common import API_KEY, BASE_URL, MODEL, plain, serve
from openai import AsyncOpenAI

WAY = sys.argv[1]

set_tracing_disabled(True)
provider = OpenAIProvider(
    api_key=API_KEY,
    base_url=BASE_URL,
    websocket_base_url=BASE_URL.replace("http", "ws", 1),
    use_responses_websocket=WAY == "socket",
)


async def run(task, agent, given, **options):
    options["run_config"] = RunConfig(model_provider=provider)
    if not task.streamed:
        return await Runner.run(agent, given, **options)
    result = Runner.run_streamed(agent, given, **options)
    await show_all(task, result.stream_events())
    return result


async def ask(task):
    agent = Agent("Agent", instructions=task.instructions, model=MODEL, tools=tools_for(task))
    history, options = [], {}
    if WAY == "session":
        client = AsyncOpenAI(base_url=BASE_URL, api_key=API_KEY)
        options["session"] = OpenAIConversationsSession(openai_client=client)
    elif WAY == "socket":
        options["auto_previous_response_id"] = True
    for question in task.questions():
        result = await run(
            task, agent, [*history, {"role": "user", "content": question}], **options
        )
        if WAY == "replay":
            history = result.to_input_list()
        elif WAY == "socket":
            options["previous_response_id"] = result.last_response_id
    return plain(result.final_output)


serve(ask)
