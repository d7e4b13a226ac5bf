"""AutoGen's OpenAIAssistantAgent."""

from autogen_core import CancellationToken
from autogen_ext.agents.openai import OpenAIAssistantAgent
from common import API_KEY, BASE_URL, MODEL, reply_of_message, serve
from openai import AsyncOpenAI


async def ask(task):
    agent = OpenAIAssistantAgent(
        name="AutoGen",
        description="Answers questions.",
        client=AsyncOpenAI(base_url=BASE_URL, api_key=API_KEY),
        model=MODEL,
        instructions=task.instructions,
        assistant_id=task.assistant_id,
        tools=[task.tool] if task.files else task.functions,
    )
    token = CancellationToken()
    if task.tool == "file_search":
        await agent.on_upload_for_file_search(task.files, token)
    if task.tool == "code_interpreter":
        await agent.on_upload_for_code_interpreter(task.files, token)
    result = await agent.run(task=task.question)

    # The agent returns text alone, so the annotations are read from its thread.
    thread_id = (await agent.save_state())["thread_id"]
    message = (await agent.messages.list(thread_id)).data[0]

    await agent.on_reset(token)
    assert (await agent.messages.list(thread_id)).data == [], "resetting left messages behind"
    return reply_of_message(message) | {"text": result.messages[-1].content}


serve(ask)
