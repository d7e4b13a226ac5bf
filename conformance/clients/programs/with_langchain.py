"""LangChain's OpenAIAssistantV2Runnable. Argument: sync or async."""

import sys
from pathlib import Path

from common import API_KEY, BASE_URL, MODEL, done, reply_of_message, serve
from langchain_classic.agents import AgentExecutor
from langchain_community.agents.openai_assistant import OpenAIAssistantV2Runnable
from langchain_core.tools import tool
from openai import OpenAI


def invoke(runnable, task, **options):
    # `ainvoke` uses a client of LangChain's making, which reads OPENAI_BASE_URL.
    method = {"sync": runnable.invoke, "async": runnable.ainvoke}[sys.argv[1]]
    return done(method({"content": task.question}, **options))


async def ask(task):
    client = OpenAI(base_url=BASE_URL, api_key=API_KEY)
    if task.assistant_id:
        assistant = OpenAIAssistantV2Runnable(assistant_id=task.assistant_id, client=client)
        (message,) = await invoke(assistant, task)
        return reply_of_message(message)

    functions = [tool(function) for function in task.functions]
    assistant = OpenAIAssistantV2Runnable.create_assistant(
        name="LangChain",
        instructions=task.instructions,
        tools=functions + task.builtin_tools,
        model=MODEL,
        client=client,
        as_agent=bool(functions),
    )
    if functions:
        result = await invoke(AgentExecutor(agent=assistant, tools=functions), task)
        return {"text": result["output"], "notes": []}

    files = [client.files.create(file=Path(path), purpose="assistants") for path in task.files]
    (message,) = await invoke(assistant, task, file_ids=[file.id for file in files])
    return reply_of_message(message)


serve(ask)
