"""Plants a marker in every column that can hold content, deletes the owners, and looks again.

A new table or column fails here until `plant` reaches it, or it is listed below with its reason.
"""

import re
import uuid
from base64 import b64encode
from contextlib import closing

import pytest

from tests.support.listener import Listener
from tests.support.markers import new_marker, places_of, wordy_columns
from tests.support.mcp_server import McpServer
from tests.support.model import Call, Refuse, thinking
from tests.support.operations import stored_blobs
from tests.support.responses import respond, user
from tests.support.runs import finish_run, new_assistant, new_thread
from tests.support.server import wait_for
from tests.support.services import ScriptedServices, png, settings_for
from tests.support.stores import add, ask, search, upload

IDS_AND_STATES = re.compile(r".*\.(id|\w+_ids?|status|blob_key)")
OUR_OWN_WORDS = {
    *("alembic_version.version_num", "api_keys.sha256", "projects.name", "loose_blobs.key"),
    *("tombstones.table_name", "documents.embedder", "files.purpose", "uploads.purpose"),
    *("messages.role", "messages.attachments", "messages.incomplete_reason", "steps.usage"),
    *("runs.incomplete_reason", "runs.usage", "runs.listener", "runs.truncation_strategy"),
    *("assistants.reasoning_effort", "runs.reasoning_effort"),
    *("idempotent_replies.key", "idempotent_replies.fingerprint"),
    # A job names its run or its file, and no more.
    *("pgqueuer.entrypoint", "pgqueuer.payload", "pgqueuer.headers", "pgqueuer.dedupe_key"),
    *("pgqueuer.owner", "projects.sealing_key", "files.made_in"),
    "containers.memory_limit",
    *("webhook_endpoints.event_types", "webhook_endpoints.secret_hint", "webhook_deliveries.event"),
    *("wanted_indexes.name", "wanted_indexes.definition", "wanted_indexes.replaces"),
    *(f"usage_{table}.{name}" for table in ("entries", "totals") for name in ("kind", "detail")),
    *("api_keys.name", "api_keys.hint", "service_accounts.name"),  # The operator's words.
    *("pgqueuer_log.entrypoint", "pgqueuer_log.traceback", "pgqueuer_statistics.entrypoint"),
    *("pgqueuer_schedules.entrypoint", "pgqueuer_schedules.expression"),
}
# No marker can be put or seen in these. Their rows must go, as all rows must.
INDIRECT = {
    *("webhook_endpoints.sealed_secrets", "webhook_deliveries.error"),
    *("chunk_vectors.embedding", "postings.entries", "documents.name_terms"),
    *("document_texts.marks", "chunks.marks", "vector_store_files.unread"),
    *("thread_words.keys", "run_words.keys"),
    *("steps.last_error", "vector_store_files.last_error"),
}
# Usage outlives what it was for. All that it keeps of a request is the name of its model.
USAGE_MODELS = {"usage_entries.model", "usage_totals.model"}
TABLES_THAT_KEEP_ROWS = {
    *("usage_entries", "usage_totals", "storage_readings"),
    *("alembic_version", "projects", "api_keys", "pgqueuer_log"),
    *("tombstones", "idempotent_replies"),  # Until they are pruned.
}


def once():
    return {"extra_headers": {"Idempotency-Key": str(uuid.uuid4())}}


def plant(server, client, model, marker):
    """Returns the calls that delete it all."""
    tagged = {"metadata": {"tag": marker}}
    named = (f"{marker}.txt", marker.encode())
    file = client.files.create(file=named, purpose="assistants", **once())
    store = client.vector_stores.create(name=marker, description=marker, **tagged, **once())
    client.vector_stores.file_batches.create_and_poll(store.id, file_ids=[file.id])
    client.vector_stores.files.update(
        file.id, vector_store_id=store.id, attributes={"tag": marker}, **once()
    )
    assert search(client, store, marker, **once())

    begun = {"filename": named[0], "bytes": len(marker), "mime_type": "text/plain"}
    joined = client.uploads.create(**begun, purpose="assistants", **once())
    part = client.uploads.parts.create(joined.id, data=named[1], **once())
    joined = client.uploads.complete(joined.id, part_ids=[part.id], **once())

    choices = {
        "model": marker,
        "instructions": marker,
        "tools": [
            {"type": "function", "function": {"name": marker}},
            {"type": "file_search"},
            {"type": "code_interpreter"},
        ],
        "tool_resources": {
            "file_search": {"vector_store_ids": [store.id]},
            "code_interpreter": {"file_ids": [file.id]},
        },
    }
    schema = {"type": "json_schema", "json_schema": {"name": marker, "schema": {"type": "object"}}}
    assistant = new_assistant(client, name=marker, description=marker, **choices, **tagged)
    client.beta.assistants.update(assistant.id, response_format=schema, **once())
    thread = new_thread(client, marker, **tagged, **once())
    client.beta.threads.messages.create(thread.id, role="user", content=marker, **tagged, **once())
    model.reply(Refuse(400, {"error": {"message": marker}}))
    assert finish_run(client, assistant, thread, **tagged, **once()).status == "failed"
    model.reply({"choices": [{"delta": {"reasoning_content": marker}}]}, ask(marker))
    model.reply(Call(marker, {"say": marker}))
    forced = {"tool_choice": {"type": "function", "function": {"name": marker}}}
    assert finish_run(client, assistant, thread, response_format="auto").status == "requires_action"
    model.reply(Call(marker))
    other = new_thread(client)
    runs = client.beta.threads.runs
    list(runs.create(other.id, assistant_id=assistant.id, stream=True, **forced, **once()))

    # This server has no sandbox. These are the rows of a file that code wrote and never linked.
    written = upload(client, *named)
    server.sql(
        """WITH sandbox AS (
               INSERT INTO sandboxes (project_id, thread_id, session_id)
               SELECT project_id, id, '' FROM threads WHERE id = $1
               ON CONFLICT (project_id, thread_id) DO UPDATE SET session_id = '' RETURNING *
           )
           INSERT INTO generated_files (project_id, thread_id, path, file_id)
           SELECT project_id, thread_id, $2, $3 FROM sandbox""",
        thread.id,
        marker,
        written.id,
    )
    return [
        *plant_responses(client, model, marker, file),
        (client.beta.threads.delete, thread.id),
        (client.beta.threads.delete, other.id),
        (client.beta.assistants.delete, assistant.id),
        (client.vector_stores.delete, store.id),
        (client.files.delete, file.id),
        (client.files.delete, joined.file.id),
    ]


def plant_responses(client, model, marker, file):
    tagged = {"metadata": {"tag": marker}}
    inline = {"filename": f"{marker}.txt", "file_data": b64encode(marker.encode()).decode()}
    parts = [{"type": "input_file", **given} for given in ({"file_id": file.id}, inline)]
    call = {"type": "function_call", "call_id": marker, "name": marker, "arguments": marker}
    items = [
        {"id": f"msg_{marker}", "role": "user", "content": parts},
        call,
        {"type": "function_call_output", "call_id": marker, "output": marker},
    ]
    model.reply(thinking(marker), marker)
    first = respond(client, input=items, instructions=marker, **tagged, **once())
    model.reply(marker)
    second = respond(client, previous_response_id=first.id, **once())
    conversation = client.conversations.create(items=items, **tagged, **once())
    client.conversations.items.create(conversation.id, items=[user(marker)], **once())
    model.reply(marker)
    list(respond(client, conversation=conversation.id, background=True, stream=True, **once()))
    container = client.containers.create(name=marker, **once())
    client.containers.files.create(container.id, file=(f"{marker}.txt", marker.encode()), **once())
    return [
        (client.responses.delete, first.id),
        (client.responses.delete, second.id),
        (client.conversations.delete, conversation.id),
        (client.containers.delete, container.id),
    ]


def plant_tools(client, model, marker, box, services):
    """What other servers were sent, and what they answered."""
    services.pages = [(f"https://{marker}.example/", marker, marker)]
    services.picture = png(marker.encode())
    mcp = box.tool(server_description=marker, authorization=marker, require_approval="always")
    tools = [{"type": "web_search"}, {"type": "image_generation"}, mcp]
    model.reply(Call("web_search", {"query": marker}), Call("image_generation", {"prompt": marker}))
    model.reply(Call("box__record", {"note": marker}))
    asked = respond(client, tools=tools, **once())
    approval = {"approval_request_id": asked.output[-1].id, "approve": True, "reason": marker}
    approved = respond(
        client,
        tools=tools,
        input=[{"type": "mcp_approval_response", **approval}],
        previous_response_id=asked.id,
        **once(),
    )
    assert box.calls == [("record", {"note": marker})]
    assert len(services.requests) == 2
    return [(client.responses.delete, asked.id), (client.responses.delete, approved.id)]


def tables_with_rows(server):
    tables = server.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
    query = " UNION ".join(f"SELECT '{table}' FROM {table}" for (table,) in tables)
    return {table for (table,) in server.sql(query)}


@pytest.fixture
def receiver():
    with Listener() as listener:
        yield listener


@pytest.fixture
def box():
    with McpServer() as box:
        yield box


@pytest.fixture
def services():
    with closing(ScriptedServices()) as services:
        yield services


def test_a_marker_in_every_kind_of_content_goes_with_its_owner(
    start_server, model, receiver, box, services
):
    server = start_server(
        model_context_window=128_000,
        outbound_allow=f"127.0.0.1:{receiver.port},{box.address}",
        keep_requests_hours=1,
        **settings_for(services),
    )
    marker, hooks = new_marker(), server.client().webhooks
    events = hooks.event_types.list().data
    hook = hooks.create(name=marker, url=f"{receiver.url}/{marker}", event_types=events)
    deletions = [
        *plant(server, server.client(), model, marker),
        *plant_tools(server.client(), model, marker, box, services),
        (hooks.delete, hook.id),
    ]
    content = {place for place in wordy_columns(server) if not IDS_AND_STATES.fullmatch(place)}

    expected = content - OUR_OWN_WORDS - INDIRECT - USAGE_MODELS | {"blobs"}
    assert places_of(server, marker) - USAGE_MODELS == expected
    wait_for(lambda: {place.split(".")[0] for place in INDIRECT} <= tables_with_rows(server))

    for delete, object_id in deletions:
        delete(object_id)

    wait_for(lambda: not stored_blobs(server))
    assert places_of(server, marker) <= USAGE_MODELS
    wait_for(lambda: tables_with_rows(server) <= TABLES_THAT_KEEP_ROWS)


def test_a_message_and_a_stores_file_take_their_own_content_only(server, client):
    gone, kept = new_marker(), new_marker()
    thread, store = new_thread(client, kept, **once()), client.vector_stores.create()
    message = client.beta.threads.messages.create(thread.id, role="user", content=gone, **once())
    file = add(client, store, "a.txt", "Text.", attributes={"tag": gone}, **once())
    client.beta.threads.update(thread.id, metadata={"tag": kept}, **once())

    client.beta.threads.messages.delete(message.id, thread_id=thread.id)
    client.vector_stores.files.delete(file.id, vector_store_id=store.id)

    assert places_of(server, gone) == set()
    assert {"messages.content", "idempotent_replies.reply"} <= places_of(server, kept)
