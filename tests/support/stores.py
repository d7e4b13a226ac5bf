"""Shorthand for filling and searching vector stores."""

from tests.support.model import Call
from tests.support.runs import new_assistant, new_thread, steps_of


def upload(client, name, content):
    data = content.encode() if isinstance(content, str) else content
    return client.files.create(file=(name, data), purpose="assistants")


def add(client, store, name, content, **fields):
    """Returns the store's file once it is settled."""
    file_id = upload(client, name, content).id
    client.vector_stores.files.create(store.id, file_id=file_id, **fields)
    return settled_file(client, store, file_id)


def settled_file(client, store, file_id):
    return client.vector_stores.files.poll(file_id, vector_store_id=store.id)


def new_store(client, files, **batch_fields):
    """`files` maps names to contents."""
    store = client.vector_stores.create()
    file_ids = [upload(client, name, content).id for name, content in files.items()]
    batches = client.vector_stores.file_batches
    batch = batches.create_and_poll(store.id, file_ids=file_ids, **batch_fields)
    assert batch.file_counts.completed == len(files)
    return store


def search(client, store, query, **fields):
    return client.vector_stores.search(store.id, query=query, **fields).data


def names(hits):
    return [hit.filename for hit in hits]


def chunks_of(size, overlap=0):
    return {
        "type": "static",
        "static": {"max_chunk_size_tokens": size, "chunk_overlap_tokens": overlap},
    }


def weights(embedding, text):
    return {"hybrid_search": {"embedding_weight": embedding, "text_weight": text}}


def let_days_pass(server, store_id, days):
    server.sql(
        "UPDATE vector_stores SET last_active_at = now() - make_interval(days => $2) WHERE id = $1",
        store_id,
        days,
    )


def searching(client, store=None, **options):
    """An assistant with the file_search tool."""
    return new_assistant(
        client,
        tools=[{"type": "file_search", "file_search": options}],
        tool_resources={"file_search": {"vector_store_ids": [store.id] if store else []}},
    )


def thread_with(client, *files):
    attachments = [{"file_id": file.id, "tools": [{"type": "file_search"}]} for file in files]
    message = {"role": "user", "content": "?", "attachments": attachments}
    return new_thread(client, messages=[message])


def ask(*queries):
    return Call("file_search", {"queries": queries})


def results_of(client, run, **query):
    return steps_of(client, run, **query)[0].step_details.tool_calls[0].file_search.results
