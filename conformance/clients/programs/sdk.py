"""The Python SDK, with its polling and stream helpers. Argument: sync, async or azure."""

import json
import sys
from pathlib import Path

import openai
from common import API_KEY, BASE_URL, MODEL, done, reply_of, reply_of_message, serve


def connect(azure_version="2024-05-01-preview"):
    if sys.argv[1] == "azure":
        return openai.AzureOpenAI(
            azure_endpoint=BASE_URL.removesuffix("/v1"),
            azure_deployment=MODEL,
            api_version=azure_version,
            api_key=API_KEY,
        )
    kind = {"sync": openai.OpenAI, "async": openai.AsyncOpenAI}[sys.argv[1]]
    return kind(base_url=BASE_URL, api_key=API_KEY)


async def ask(task):
    client = connect()
    assistant = await ready_made(client, task) or await done(
        client.beta.assistants.create(
            model=MODEL,
            instructions=task.instructions,
            tools=task.tools,
            tool_resources=await resources(client, task),
        )
    )
    thread = await done(client.beta.threads.create())
    await done(client.beta.threads.messages.create(thread.id, role="user", content=task.question))
    return await (stream if task.streamed else poll)(client, task, assistant, thread)


async def ready_made(client, task):
    return task.assistant_id and await done(client.beta.assistants.retrieve(task.assistant_id))


async def upload(client, task):
    uploads = (client.files.create(file=Path(path), purpose="assistants") for path in task.files)
    return [(await done(each)).id for each in uploads]


async def resources(client, task):
    if task.tool == "code_interpreter":
        return {"code_interpreter": {"file_ids": await upload(client, task)}}
    if task.tool == "file_search":
        store = await done(client.vector_stores.create(name="Documents"))
        files = [Path(path) for path in task.files]
        batch = await done(client.vector_stores.file_batches.upload_and_poll(store.id, files=files))
        assert batch.file_counts.completed == len(files), batch
        return {"file_search": {"vector_store_ids": [store.id]}}
    return {}


def submission(task, run):
    """The arguments that answer a run's function calls."""
    outputs = [
        {
            "tool_call_id": call.id,
            "output": task.forecasts[json.loads(call.function.arguments)["city"]],
        }
        for call in run.required_action.submit_tool_outputs.tool_calls
    ]
    return {"thread_id": run.thread_id, "run_id": run.id, "tool_outputs": outputs}


async def poll(client, task, assistant, thread):
    runs = client.beta.threads.runs
    run = await done(runs.create_and_poll(thread_id=thread.id, assistant_id=assistant.id))
    if run.status == "requires_action":
        run = await done(runs.submit_tool_outputs_and_poll(**submission(task, run)))
    return await last_reply(client, run)


async def last_reply(client, run):
    assert run.status == "completed", run
    messages = await done(client.beta.threads.messages.list(run.thread_id))
    return reply_of_message(messages.data[0])


async def stream(client, task, assistant, thread):
    """The reply is what the helper put together from the deltas, not the finished message."""
    runs, texts = client.beta.threads.runs, []

    def watch(event, helper):
        if event.event == "thread.message.delta" and event.data.delta.content[0].type == "text":
            task.show(event.data.delta.content[0].text.value)
            texts.append(reply_of(helper.current_message_snapshot.content[0].text))

    async def follow(manager):
        if isinstance(client, openai.AsyncOpenAI):
            async with manager as helper:
                async for event in helper:
                    watch(event, helper)
        else:
            with manager as helper:
                for event in helper:
                    watch(event, helper)
        return await done(helper.get_final_run())

    run = await follow(runs.stream(thread_id=thread.id, assistant_id=assistant.id))
    if run.status == "requires_action":
        run = await follow(runs.submit_tool_outputs_stream(**submission(task, run)))
    assert run.status == "completed", run
    return texts[-1]


if __name__ == "__main__":
    serve(ask)
