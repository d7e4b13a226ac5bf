"""Pydantic AI's Agent."""

from common import API_KEY, BASE_URL, MODEL, plain, serve
from pydantic_ai import Agent, UploadedFile
from pydantic_ai.capabilities import NativeTool
from pydantic_ai.models.openai import OpenAIResponsesModel
from pydantic_ai.native_tools import CodeExecutionTool, FileSearchTool
from pydantic_ai.providers.openai import OpenAIProvider

model = OpenAIResponsesModel(MODEL, provider=OpenAIProvider(base_url=BASE_URL, api_key=API_KEY))


def native_tools(task):
    if task.tool == "file_search":
        yield FileSearchTool(file_store_ids=task.hosted_tool["vector_store_ids"])
    elif task.tool == "code_interpreter":
        file_ids = task.hosted_tool["container"]["file_ids"]
        yield CodeExecutionTool(files=[UploadedFile(each, "openai") for each in file_ids])


async def ask(task):
    capabilities = [NativeTool(tool) for tool in native_tools(task)]
    agent = Agent(
        model, instructions=task.instructions, tools=task.functions, capabilities=capabilities
    )
    history = []
    for question in task.questions():
        if task.streamed:
            async with agent.run_stream(question, message_history=history) as result:
                async for piece in result.stream_text(delta=True, debounce_by=None):
                    task.show(piece)
                text = await result.get_output()
        else:
            result = await agent.run(question, message_history=history)
            text = result.output
        history = result.all_messages()
    return plain(text)


serve(ask)
