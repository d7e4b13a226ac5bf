import json
import runpy
import socket
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace

import openai
import pytest

from tests.support.listener import Listener
from tests.support.markers import places_of
from tests.support.model import DEFAULT_ANSWER, Call, Finish, Gate, Refuse
from tests.support.operations import new_key, new_project_key, organization
from tests.support.responses import respond
from tests.support.runs import WEATHER, finish_run, start_run
from tests.support.server import Server, wait_for
from tests.support.stores import upload
from threadwell.resources.webhooks.deliveries import gap_after

COMPLETED = ["thread.run.completed"]


@pytest.fixture(scope="module")
def site(server, model_server, tmp_path_factory):
    with Listener() as receiver, socket.create_server(("127.0.0.1", 0), backlog=256) as mute:
        with socket.create_server(("127.0.0.1", 0)) as unused:
            ports = receiver.port, mute.getsockname()[1], unused.getsockname()[1]
        with Server(
            tmp_path_factory.mktemp("webhooks"),
            database_url=server.new_database(),
            model_base_url=model_server.url,
            outbound_allow=",".join(f"127.0.0.1:{port}" for port in ports),
        ) as own:
            yield SimpleNamespace(
                server=own, receiver=receiver, mute_port=ports[1], free_port=ports[2]
            )
            mute.close()


class Hook:
    def __init__(self, site, client, path, event_types=None):
        self.site, self.client, self.path = site, client, path
        types = event_types or client.webhooks.event_types.list().data
        url = site.receiver.url + path
        self.endpoint = client.webhooks.create(name="Orders", url=url, event_types=types)
        self.id, self.secret = self.endpoint.id, self.endpoint.signing_secret

    @property
    def requests(self):
        return [each for each in self.site.receiver.requests if each.path == self.path]

    def opened(self, request, secret=None):
        headers = dict(request.headers)
        return self.client.webhooks.unwrap(request.body, headers, secret=secret or self.secret)

    def deliveries(self, **params):
        """Oldest first."""
        path = f"/webhook_endpoints/{self.id}/deliveries"
        options = {"params": {"order": "asc", "limit": 100, **params}}
        return self.client.get(path, cast_to=object, options=options)["data"]

    def queued(self, prefix=""):
        events = (each["event"] for each in self.deliveries())
        return [(e["type"], e["data"]["id"]) for e in events if e["type"].startswith(prefix)]

    def after_attempt(self, number):
        return wait_for(lambda: (last := self.deliveries()[-1])["attempts"] == number and last)

    def reply_with(self, status, **headers):
        self.site.receiver.replies[self.path] = status, headers, b""

    def hurry(self, age="0"):
        self.site.server.sql(
            f"""UPDATE webhook_deliveries
                SET due_at = now(), created_at = created_at - '{age}'::interval
                WHERE endpoint_id = $1 AND due_at IS NOT NULL""",
            self.id,
        )


@pytest.fixture
def client(site, model):
    with site.server.client() as client:
        yield client
        for endpoint in list(client.webhooks.list()):
            client.webhooks.delete(endpoint.id)


@pytest.fixture
def hook(site, client, request):
    return Hook(site, client, f"/{request.node.name}")


def test_an_endpoint_is_managed_through_the_sdk(site, client, hook):
    other = Hook(site, client, "/other", COMPLETED * 2)
    assert [each.id for each in client.webhooks.list(limit=1)] == [other.id, hook.id]
    read = client.webhooks.retrieve(other.id)
    assert read.to_dict() | {"signing_secret": other.secret} == other.endpoint.to_dict()
    assert (read.event_types, read.signing_secret_hint[-4:]) == (COMPLETED, other.secret[-4:])

    changed = client.webhooks.update(other.id, name="Returns", event_types=["response.failed"])
    assert (changed.name, changed.url) == ("Returns", read.url)
    assert changed.event_types == ["response.failed"]
    assert client.webhooks.delete(other.id).object == "webhook_endpoint.deleted"
    assert [each.id for each in client.webhooks.list(after=other.id)] == [hook.id]
    with pytest.raises(openai.NotFoundError):
        client.webhooks.retrieve(other.id)


def test_a_mistake_is_named_and_an_unlisted_receiver_hears_nothing(site, client, hook):
    with Listener() as unlisted:
        for fields, param in [
            ({"url": unlisted.url}, "url"),
            ({"url": "not a URL"}, "url"),
            ({"event_types": ["batch.completed"]}, "event_types[0]"),
            ({"event_types": []}, "event_types"),
        ]:
            valid = {"name": "Orders", "url": hook.endpoint.url, "event_types": COMPLETED}
            with pytest.raises(openai.BadRequestError) as refusal:
                client.webhooks.create(**valid | fields)
            assert refusal.value.param == param
        with pytest.raises(openai.BadRequestError, match="THREADWELL_OUTBOUND_ALLOW"):
            client.webhooks.update(hook.id, url=unlisted.url)

        hook.reply_with(307, location=unlisted.url)
        assert client.webhooks.test(hook.id, event_type="response.failed").status_code == 307
        # As if the operator had since taken it off the list.
        site.server.sql("UPDATE webhook_endpoints SET url = $1", unlisted.url)
        with pytest.raises(openai.BadRequestError, match="not a public address"):
            client.webhooks.test(hook.id, event_type="response.failed")
        assert unlisted.connections == 0


def test_secrets_are_sealed_and_may_overlap_when_rotated(site, client, hook):
    def is_signed_by(*secrets):
        client.webhooks.test(hook.id, event_type="vector_store.file.failed")
        request = hook.requests[-1]
        return len(request.headers["webhook-signature"].split()) == len(secrets) and all(
            hook.opened(request, secret).type == "vector_store.file.failed" for secret in secrets
        )

    once = {"extra_headers": {"Idempotency-Key": "rotation"}}
    second = client.webhooks.rotate_secret(
        hook.id, keep_old_secret_active_for_24_hours=True, **once
    )
    assert is_signed_by(hook.secret, second.signing_secret)
    for secret in (hook.secret, second.signing_secret):
        assert places_of(site.server, secret[6:]) == set()
        assert secret[6:] not in site.server.output
    assert is_signed_by(client.webhooks.rotate_secret(hook.id).signing_secret)
    with pytest.raises(openai.InvalidWebhookSignatureError):
        hook.opened(hook.requests[-1], second.signing_secret)


def test_every_way_that_a_run_settles_is_delivered(site, client, model, hook):
    only_completed = Hook(site, client, "/completed", COMPLETED)
    stranger = site.server.client(api_key=new_project_key(site.server))
    finish_run(stranger)
    completed = finish_run(client)
    model.reply(Refuse(400, {"error": {"message": "No."}}))
    failed = finish_run(client)
    model.reply("Cut", Finish("length"))
    incomplete = finish_run(client, max_completion_tokens=256)
    model.reply(Call("get_weather", {"city": "Oslo"}))
    expired = finish_run(client, tools=[WEATHER])
    site.server.sql("UPDATE runs SET expires_at = now() WHERE id = $1", expired.id)
    model.reply(gate := Gate())
    cancelled = start_run(client)
    gate.wait_until_reached()
    client.beta.threads.runs.cancel(cancelled.id, thread_id=cancelled.thread_id)

    runs = {"completed": completed, "failed": failed, "incomplete": incomplete}
    runs |= {"requires_action": expired, "expired": expired, "cancelled": cancelled}
    wait_for(lambda: len(hook.deliveries(status="succeeded")) == len(runs))
    events = [hook.opened(request) for request in hook.requests]
    assert sorted((each.type, each.data.id, each.data.thread_id) for each in events) == sorted(
        (f"thread.run.{status}", run.id, run.thread_id) for status, run in runs.items()
    )
    assert only_completed.queued() == [("thread.run.completed", completed.id)]


def test_a_stored_response_has_its_event_by_the_time_that_it_returns(site, client, model, hook):
    respond(client, store=False)
    done = respond(client)
    assert hook.queued() == [("response.completed", done.id)]
    ids = []
    for _ in range(2):
        model.reply(gate := Gate())
        ids.append(respond(client, background=True).id)
        gate.wait_until_reached()
    client.responses.cancel(ids[0])
    site.server.sql("UPDATE runs SET expires_at = now() - '1h'::interval WHERE id = $1", ids[1])

    wait_for(lambda: len(hook.requests) == 3)
    assert sorted(hook.queued()[1:]) == [
        ("response.cancelled", ids[0]),
        ("response.failed", ids[1]),
    ]
    assert {type(hook.opened(request)).__name__ for request in hook.requests} == {
        f"Response{status}WebhookEvent" for status in ("Completed", "Cancelled", "Failed")
    }


def test_files_and_batches_are_announced_once_each(client, hook):
    store, batches = client.vector_stores.create(), client.vector_stores.file_batches
    good = [upload(client, f"{number}.txt", b"Some text.").id for number in range(6)]
    bad = upload(client, "broken.pdf", b"%PDF-1.4 and no more").id
    made = [batches.create_and_poll(store.id, file_ids=ids).id for ids in (good, [bad], good[:1])]

    statuses = ["completed", "failed", "completed"]
    assert hook.queued("vector_store.file_batch.") == [
        (f"vector_store.file_batch.{status}", id) for status, id in zip(statuses, made, strict=True)
    ]
    assert sorted(hook.queued("vector_store.file.")) == [
        *(("vector_store.file.completed", id) for id in sorted(good)),
        ("vector_store.file.failed", bad),
    ]
    assert {each["event"]["data"]["vector_store_id"] for each in hook.deliveries()} == {store.id}


def test_a_batch_ends_when_it_is_cancelled_or_its_last_file_is_removed(site, client, hook):
    ids = [upload(client, f"{number}.txt", b"Some text.").id for number in range(2)]
    stores = [client.vector_stores.create().id for _ in range(3)]
    batches = client.vector_stores.file_batches
    cancelled, emptied, _ = (batches.create_and_poll(store, file_ids=ids) for store in stores)
    before = len(hook.queued("vector_store.file_batch."))
    site.server.sql(  # Files that no job will come for.
        "UPDATE vector_store_files SET status = 'in_progress' WHERE id = ANY($1)", ids
    )

    batches.cancel(cancelled.id, vector_store_id=stores[0])
    for file_id in ids:
        client.vector_stores.files.delete(file_id, vector_store_id=stores[1])
    client.vector_stores.delete(stores[2])

    assert hook.queued("vector_store.file_batch.")[before:] == [
        ("vector_store.file_batch.cancelled", cancelled.id),
        ("vector_store.file_batch.completed", emptied.id),
    ]
    assert len(hook.queued("vector_store.file.cancelled")) == 2


def test_a_delivery_is_retried_for_72_hours_and_can_then_be_sent_again(client, hook):
    hook.reply_with(503, **{"Retry-After": "600"})
    finish_run(client)
    first = hook.after_attempt(1)
    assert (first["status"], first["last_status_code"]) == ("pending", 503)
    assert 600 <= first["next_attempt_at"] - first["last_attempt_at"] <= 661

    hook.hurry(age="71:55:00")
    last_but_one = hook.after_attempt(2)
    assert last_but_one["next_attempt_at"] == last_but_one["created_at"] + 72 * 3600
    hook.hurry(age="00:05:00")
    last = hook.after_attempt(3)
    assert (last["status"], last["next_attempt_at"]) == ("failed", None)

    hook.reply_with(204)
    path = f"/webhook_endpoints/{hook.id}/deliveries/{last['id']}/resend"
    again = client.post(path, cast_to=object)
    assert hook.after_attempt(1)["id"] == again["id"]
    assert [each["status"] for each in hook.deliveries()] == ["failed", "succeeded"]
    assert [json.loads(request.body) for request in hook.requests] == [first["event"]] * 4
    assert {request.headers["webhook-id"] for request in hook.requests} == {first["event"]["id"]}


def test_the_gaps_grow_to_half_a_day():
    gaps = [gap_after(attempts, 0) for attempts in range(1, 11)]
    assert gaps == sorted(gaps)
    assert gaps[0] < timedelta(seconds=4)
    assert timedelta(hours=12) <= gap_after(30, 10**9) <= timedelta(hours=14)


def test_a_receiver_that_hangs_delays_no_other(site, client, hook):
    dead = Hook(site, client, "/dead", ["response.completed"])
    client.webhooks.update(dead.id, url=f"http://127.0.0.1:{site.mute_port}/")
    respond(client)
    path = f"/webhook_endpoints/{dead.id}/deliveries/{dead.deliveries()[0]['id']}/resend"
    for _ in range(80):
        client.post(path, cast_to=object)
    hanging = "SELECT count(*) >= 32 FROM pgqueuer WHERE owner = $1 AND status = 'picked'"
    wait_for(lambda: site.server.sql(hanging, dead.id)[0][0])

    run = finish_run(client)
    wait_for(lambda: run.id in [hook.opened(request).data.id for request in hook.requests])
    assert sum(each["attempts"] == 0 for each in dead.deliveries()) >= 40


def test_an_admin_key_manages_the_project_that_it_names(site, client, hook):
    project = client.get("/key", cast_to=object)["project"]["id"]
    as_admin = site.server.client(api_key=new_key(site.server), project=project)
    assert [each.id for each in as_admin.webhooks.list()] == [hook.id]
    webhooks = organization(site.server).webhooks
    assert webhooks.retrieve(hook.id, extra_headers={"OpenAI-Project": project}).id == hook.id
    with pytest.raises(openai.BadRequestError, match="OpenAI-Project"):
        webhooks.list()
    secret = as_admin.webhooks.rotate_secret(hook.id).signing_secret
    client.webhooks.test(hook.id, event_type="response.failed")
    assert hook.opened(hook.requests[-1], secret).type == "response.failed"


def test_the_example_receives_its_run(site, client, monkeypatch, capsys):
    example = Path(__file__).parents[3] / "examples" / "webhooks.py"
    monkeypatch.setenv("OPENAI_BASE_URL", site.server.url)
    monkeypatch.setenv("OPENAI_API_KEY", site.server.key)
    monkeypatch.setattr("sys.argv", [example.name, str(site.free_port)])
    runpy.run_path(str(example))["receiver"].server_close()
    assert capsys.readouterr().out == f"thread.run.completed\n{DEFAULT_ANSWER}\n"
