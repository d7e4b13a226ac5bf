"""Semantic Kernel's OpenAIAssistantAgent."""

from common import API_KEY, BASE_URL, MODEL, note, serve
from sdk import ready_made, resources
from semantic_kernel.agents import OpenAIAssistantAgent
from semantic_kernel.contents import AnnotationContent, StreamingAnnotationContent
from semantic_kernel.functions import KernelPlugin, kernel_function


async def ask(task):
    client = OpenAIAssistantAgent.create_client(
        ai_model_id=MODEL, base_url=BASE_URL, api_key=API_KEY
    )
    definition = await ready_made(client, task) or await client.beta.assistants.create(
        model=MODEL,
        name="SemanticKernel",
        instructions=task.instructions,
        tools=task.builtin_tools,
        tool_resources=await resources(client, task),
    )
    plugin = KernelPlugin("forecasts", functions=list(map(kernel_function, task.functions)))
    agent = OpenAIAssistantAgent(client=client, definition=definition, plugins=[plugin])

    if task.streamed:
        # Ahead of the answer it yields any code, marked as such, and then the logs, unmarked.
        messages, follows_code = [], False
        async for response in agent.invoke_stream(task.question):
            is_code = response.metadata.get("code")
            if not is_code and not follows_code:
                task.show(response.message.content)
                messages.append(response.message)
            follows_code = is_code
    else:
        messages = [(await agent.get_response(task.question)).message]
    notes = [
        note(item.quote, item.start_index, item.end_index, item.file_id)
        for message in messages
        for item in message.items
        if isinstance(item, AnnotationContent | StreamingAnnotationContent)
    ]
    reply = {"text": "".join(message.content for message in messages), "notes": notes}
    # It sets the tools of each run, and leaves out all that it does not know.
    return reply | {"drops_tools": True} if task.assistant_id else reply


serve(ask)
