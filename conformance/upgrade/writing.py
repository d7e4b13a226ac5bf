"""What the earlier release is made to store."""

from types import SimpleNamespace

from conformance.upgrade.release import ROOT
from tests.sandbox.notebook import Notebook, code_files
from tests.support.markers import new_marker
from tests.support.model import Call, Gate, Refuse, ScriptedModel
from tests.support.runs import WEATHER, finish_run, new_assistant, new_thread, start_run, submit
from tests.support.server import Server, wait_for
from tests.support.stores import add, ask, chunks_of, new_store, search, searching, upload, weights

V1 = {"OpenAI-Beta": "assistants=v1"}
CITING = "So the file says【1:0†source】."
REPEATED_UPLOAD = {
    "file": ("once.txt", b"Sent twice."),
    "purpose": "assistants",
    "extra_headers": {"Idempotency-Key": "upload"},
}
DOCUMENTS = {
    "tides.txt": "The moon causes the tides.",
    "Größe 履歴.md": "# Bread\n\nYeast makes the dough rise.",
    "pump.pdf": (ROOT / "examples/pump-manual.pdf").read_bytes(),
}
_CODE = """
import matplotlib.pyplot as plt
print(open('/mnt/data/sales.csv').read())
open('/mnt/data/total.txt', 'w').write('42'), open('/mnt/data/draft.txt', 'w').write('43')
plt.plot([1, 2]); plt.show()
"""


def write(server: Server, model: ScriptedModel) -> SimpleNamespace:
    """Leaves the server running without jobs. Returns what the checks need to know."""
    made = SimpleNamespace()
    for part in (_keys, _files, _runs, _code, _v1, _deleted, _unfinished):
        part(server, model, made)
    return made


def by_meaning(client, store):
    """The best hit by vectors alone, whose score shows whether the embedder has changed."""
    return search(client, store, "what moves the sea", ranking_options=weights(1, 0))[0]


def _keys(server, model, made):
    def new_key():
        return server.command("keys", "create", "--project", "acme").stdout.strip()

    made.other_key, made.revoked_key = new_key(), new_key()
    server.command("keys", "revoke", made.revoked_key).check_returncode()
    server.command("projects", "set", "acme", "--storage", "1KiB").check_returncode()
    upload(server.client(api_key=made.other_key), "theirs.txt", "Of another project.")


def _files(server, model, made):
    client = server.client()
    made.store = new_store(client, DOCUMENTS)
    sliced = {"chunking_strategy": chunks_of(100, 20), "attributes": {"year": 2024}}
    add(client, made.store, "bees.txt", "Bees dance to show where flowers are. " * 60, **sliced)
    assert add(client, made.store, "broken.pdf", b"%PDF-1.7 and no more").status == "failed"
    made.nearest = by_meaning(client, made.store)
    made.repeated_file = client.files.create(**REPEATED_UPLOAD)

    def begun():
        upload = client.uploads.create(
            filename="parts.txt", bytes=6, mime_type="text/plain", purpose="assistants"
        )
        return upload, client.uploads.parts.create(upload.id, data=b"abc")

    whole, first = begun()
    second = client.uploads.parts.create(whole.id, data=b"def")
    client.uploads.complete(whole.id, part_ids=[first.id, second.id])
    made.upload, made.part = begun()


def _runs(server, model, made):
    client = server.client()
    made.searcher = searching(client, made.store, max_num_results=3)
    made.thread = new_thread(client, "Gone", "Why are there tides?", metadata={"b": "1", "a": "ü"})
    messages = client.beta.threads.messages
    made.deleted_message = messages.list(made.thread.id, order="asc").data[0]
    messages.delete(made.deleted_message.id, thread_id=made.thread.id)
    model.reply(ask("tides"))
    model.reply(CITING)
    finish_run(client, made.searcher, made.thread)

    made.forecaster = new_assistant(client, tools=[WEATHER], temperature=0.5, name="Ünï\tcode")
    answered, cancelled, made.paused = (_paused(client, model, made) for _ in range(3))
    list(submit(client, answered, "cold", stream=True))
    client.beta.threads.runs.cancel(cancelled.id, thread_id=cancelled.thread_id)
    model.reply(Refuse(400, {"error": {"message": "No."}}))
    assert finish_run(client).status == "failed"


def _paused(client, model, made):
    model.reply("Let me look.", Call("get_weather", {"city": "Oslo"}))
    return finish_run(client, made.forecaster)


def _code(server, model, made):
    client = server.client()
    made.printed = new_marker()
    made.code_input = upload(client, "sales.csv", f"item\n{made.printed}\n")
    thread = new_thread(client, tool_resources=code_files(made.code_input.id))
    made.notebook = Notebook(client, model, thread=thread)
    cell = made.notebook.run(_CODE, "Here is [the total](sandbox:/mnt/data/total.txt).")
    assert made.printed in cell.logs and cell.images and cell.links, cell


def _v1(server, model, made):
    http, file = server.http(), upload(server.client(), "lease.txt", "The rent is 900.")

    def post(path, **body):
        return http.post(path, json=body, headers=V1).raise_for_status().json()

    tools = [{"type": "retrieval"}]
    assistant = post("/assistants", model="gpt-4o", tools=tools, file_ids=[file.id])
    message = {"role": "user", "content": "The rent?", "file_ids": [file.id]}
    made.v1_threads = [post("/threads", messages=[message])["id"], post("/threads")["id"]]
    post(f"/threads/{made.v1_threads[1]}/messages", **message)
    model.reply("It is 900【0:0†lease.txt】.")
    run = post(f"/threads/{made.v1_threads[0]}/runs", assistant_id=assistant["id"])
    server.client().beta.threads.runs.poll(run["id"], thread_id=run["thread_id"])


def _deleted(server, model, made):
    """Content that the release failed to remove, and content that will be deleted later."""
    client = server.client()

    def found_and_quoted(marker):
        store = client.vector_stores.create()
        file = add(client, store, "gate.txt", f"The gate code is {marker}.")
        model.reply(ask("gate code"))
        model.reply(CITING)
        return file, finish_run(client, searching(client, store))

    made.left_behind, made.quoted = new_marker(), new_marker()
    made.quoted_file, _ = found_and_quoted(made.quoted)
    file, made.scrubbed_run = found_and_quoted(made.left_behind)
    client.files.delete(file.id)
    once = {"extra_headers": {"Idempotency-Key": "thread"}}
    client.beta.threads.delete(new_thread(client, metadata={"a": made.left_behind}, **once).id)


def _unfinished(server, model, made):
    client = server.client()
    model.reply("Half an", gate := Gate())
    made.killed = start_run(client)
    gate.wait_until_reached()
    wait_for(lambda: client.beta.threads.messages.list(made.killed.thread_id).data[0].run_id)
    server.kill()
    server.arguments.append("--no-jobs")
    client = server.start().client()
    made.queued = start_run(client)
    made.unindexed = upload(client, "owls.txt", "Owls hunt at night.")
    client.vector_stores.files.create(made.store.id, file_id=made.unindexed.id)
