"""The Python SDK from before v2: `retrieval` and `file_ids`. Argument: sync, async or azure."""

import asyncio

from common import MODEL, done, serve
from sdk import connect, last_reply, ready_made, stream, submission, upload


async def ask(task):
    client = connect(azure_version="2024-02-15-preview")
    tools = [{"type": "retrieval"}] if task.tool == "file_search" else task.tools
    # The first file goes to the message, and any other to the assistant.
    file_ids = await upload(client, task)
    assistant = await ready_made(client, task) or await done(
        client.beta.assistants.create(
            model=MODEL, instructions=task.instructions, tools=tools, file_ids=file_ids[1:]
        )
    )
    thread = await done(client.beta.threads.create())
    messages = client.beta.threads.messages
    message = await done(
        messages.create(thread.id, role="user", content=task.question, file_ids=file_ids[:1])
    )

    listed = await ids_in(messages.files.list(message.id, thread_id=thread.id))
    listed += await ids_in(client.beta.assistants.files.list(assistant.id))
    assert listed == file_ids, (listed, file_ids)
    return await (stream if task.streamed else poll)(client, task, assistant, thread)


async def ids_in(pages):
    """This SDK asks for pages until it gets an empty one."""
    if hasattr(pages, "__aiter__"):
        return [each.id async for each in pages]
    return [each.id for each in pages]


async def poll(client, task, assistant, thread):
    runs = client.beta.threads.runs
    run = await done(runs.create(thread.id, assistant_id=assistant.id))
    while run.status in ("queued", "in_progress"):
        await asyncio.sleep(0.05)
        run = await done(runs.retrieve(run.id, thread_id=thread.id))
        if run.status == "requires_action":
            run = await done(runs.submit_tool_outputs(**submission(task, run)))
    return await last_reply(client, run)


serve(ask)
