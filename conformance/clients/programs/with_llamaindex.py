"""LlamaIndex's OpenAIAssistantAgent. It takes its address from OPENAI_BASE_URL alone."""

from common import API_KEY, MODEL, reply_of_message, serve
from llama_index.agent.openai import OpenAIAssistantAgent
from llama_index.core.tools import FunctionTool


def agent_for(task):
    if task.assistant_id:
        return OpenAIAssistantAgent.from_existing(task.assistant_id, api_key=API_KEY)
    return OpenAIAssistantAgent.from_new(
        name="LlamaIndex",
        instructions=task.instructions,
        tools=[FunctionTool.from_defaults(function) for function in task.functions],
        openai_tools=task.builtin_tools,
        files=task.files,
        model=MODEL,
        api_key=API_KEY,
    )


def ask(task):
    agent = agent_for(task)
    if task.files:
        # `from_new` uploads the files but attaches them to nothing.
        agent.add_message("My files.", file_ids=list(agent.files_dict), tools=task.builtin_tools)
    text = agent.chat(task.question).response
    message = agent.latest_message.additional_kwargs["thread_message"]
    return reply_of_message(message) | {"text": text}


serve(ask)
