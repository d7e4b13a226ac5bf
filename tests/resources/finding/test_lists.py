import time

import pytest

from tests.support.model import Call, Refuse
from tests.support.responses import respond
from tests.support.runs import WEATHER, finish_run, new_assistant, new_thread
from tests.support.server import wait_for


class Project:
    def __init__(self, server, key):
        self.server, self.client, self.http = server, server.client(api_key=key), server.http(key)

    def rows(self, path, **query):
        reply = self.http.get(path, params=query)
        assert reply.status_code == 200, reply.text
        return reply.json()["data"]

    def ids(self, path, **query):
        return [row["id"] for row in self.rows(path, **query)]

    def indexed(self):
        wait_for(lambda: not self.server.sql("SELECT FROM unindexed LIMIT 1"))


@pytest.fixture
def project(server, project_key):
    return Project(server, project_key)


def test_threads_are_found_by_their_words_until_those_are_deleted(project, client, model):
    said = {
        "refunds CAFÉ": "The café refunded me.",
        "发票": "我需要上个月的发票。",
        "パスワード": "私のパスワードを忘れました",
        "환불": "환불을 받고 싶어요",
        "заказы": "Где мой заказ?",
        "ab1234": "Order AB-1234, 100% \\ 'late'",
    }
    threads = {query: new_thread(project.client, text) for query, text in said.items()}
    new_thread(client, "The café refunded me.")  # In another project.
    model.reply("Try the zeppelin.")
    run = finish_run(project.client, new_assistant(project.client), threads["ab1234"])
    project.indexed()

    for query, thread in threads.items():
        assert project.ids("/threads", q=query) == [thread.id]
    assert project.ids("/conversations", q="zeppelins") == [run.thread_id]
    for query in ("refund zeppelin", "票发", "%", "{0} ' \x00"):
        assert project.ids("/threads", q=query) == []

    answer, question = project.client.beta.threads.messages.list(run.thread_id).data
    assert project.ids("/runs", q="late") == [run.id]
    for message in (answer, question):
        project.client.beta.threads.messages.delete(message.id, thread_id=run.thread_id)
    assert project.ids("/threads", q="zeppelin") == project.ids("/runs", q="late") == []


def test_long_messages_hold_up_none_behind_them(project):
    texts = [f"{'filler ' * 36_000}ending{letter}" for letter in "abcd"]
    thread = project.client.beta.threads.create(
        messages=[{"role": "user", "content": text} for text in texts]
    )
    project.indexed()
    assert [project.ids("/threads", q=f"ending{letter}") for letter in "ad"] == [[thread.id]] * 2


def test_a_thread_is_found_by_metadata_and_carries_its_preview_and_status(project, model):
    tags = {"customer": "a&b [1]", "plan": "free"}
    thread = new_thread(project.client, "é" * 300, metadata=tags)
    empty = project.client.conversations.create(metadata={"plan": "free"})
    model.reply(Refuse(400, {"error": {"message": "No."}}))
    run = finish_run(project.client, new_assistant(project.client), thread)

    [row] = project.rows("/threads", **{f"metadata[{key}]": tags[key] for key in tags})
    assert (row["id"], row["preview"], row["status"]) == (thread.id, "é" * 200, "failed")
    assert (row["last_run_id"], row["last_active_at"]) == (run.id, run.failed_at)
    first, second = project.rows("/conversations", **{"metadata[plan]": "free"})
    assert (first["id"], first["preview"], first["status"]) == (empty.id, None, None)
    assert second["id"] == thread.id
    project.client.beta.threads.update(thread.id, metadata={"plan": "paid"})
    assert project.ids("/threads", **{"metadata[plan]": "free"}) == [empty.id]


def test_runs_are_found_across_threads(project, model):
    client = project.client
    plain, calling = new_assistant(client), new_assistant(client, model="other", tools=[WEATHER])
    thread = new_thread(client, "About apples")
    model.reply("Pears are better.")
    done = finish_run(client, plain, thread)
    client.beta.threads.messages.create(thread.id, role="user", content="About plums")
    model.reply(Refuse(400, {"error": {"message": "No."}}))
    failed = finish_run(client, plain, thread)
    model.reply(Call("get_weather", {"city": "Oslo"}))
    paused = finish_run(client, calling, new_thread(client, "About snow"))
    project.indexed()

    previews = [row["preview"] for row in project.rows("/runs")]
    assert previews == ["About snow", "About plums", "About apples"]
    for query, expected in [
        ({"status": "failed"}, [failed]),
        ({"status": "completed,requires_action"}, [paused, done]),
        ({"status": ["failed", "completed"], "order": "asc"}, [done, failed]),
        ({"assistant_id": plain.id, "after": failed.id}, [done]),
        ({"model": "other"}, [paused]),
        ({"q": "apple"}, [done]),
        ({"q": "pears"}, []),
        ({"q": "about", "status": "failed"}, [failed]),
        ({"created_after": done.created_at, "limit": 2}, [paused, failed]),
        ({"created_after": int(time.time()) + 60}, []),
        ({"created_before": done.created_at}, []),
    ]:
        assert project.ids("/runs", **query) == [run.id for run in expected], query


def test_responses_are_found_by_the_status_that_they_show(project, model):
    model.reply("Fine.")
    first = respond(project.client, input="About tides")
    model.reply("Good.")
    second = respond(project.client, input="About moons", previous_response_id=first.id)
    project.indexed()
    assert project.ids("/responses", q="tide") == [first.id]
    assert project.ids("/runs") == project.ids("/threads", q="tide") == []
    [row] = project.rows("/responses", q="moon", status="completed")
    assert row == project.http.get(f"/responses/{second.id}").json() | {"preview": "About moons"}

    for stored, shown in {"expired": "failed", "queued": "in_progress"}.items():
        project.server.sql("UPDATE runs SET status = $2 WHERE id = $1", second.id, stored)
        assert [row["status"] for row in project.rows("/responses", status=shown)] == [shown]
    assert project.ids("/responses", status="queued") == []
    project.client.responses.delete(second.id)


def test_pages_are_whole_whether_matches_are_rare_or_common(project, project_name):
    """Enough threads that each search has to take its second way."""
    early = [new_thread(project.client, "A rare word").id for _ in range(3)]
    project.server.sql(
        """INSERT INTO threads (project_id, id, metadata)
           SELECT id, 'thread_' || n, '{"kind": "bulk"}' FROM projects, generate_series(1, 2100) n
           WHERE name = $1 ORDER BY n""",
        project_name,
    )
    late = new_thread(project.client, "Rare again").id
    project.indexed()

    assert project.ids("/threads", q="rare", limit=3) == [late, early[2], early[1]]
    assert project.ids("/threads", q="rare", after=early[1]) == [early[0]]
    assert project.ids("/threads", q="rare", before=early[1]) == [late, early[2]]
    assert project.ids("/threads", q="rare", order="asc") == [*early, late]
    bulk = {"metadata[kind]": "bulk"}
    assert project.ids("/threads", limit=2, **bulk) == ["thread_2100", "thread_2099"]
    assert project.ids("/threads", q="rare", **bulk) == []


@pytest.mark.parametrize(
    ("address", "param"),
    [
        ("/runs?status=broken", "status"),
        ("/responses?status=expired", "status"),
        ("/runs?created_after=99999999999999", "created_after"),
        ("/runs?metadata[a]=b", "metadata"),
        ("/threads?metadata=b", "metadata"),
        ("/threads?metadata[a]=b&metadata[a]=c", "metadata"),
        ("/conversations?q=" + "x" * 513, "q"),
    ],
    ids=lambda value: value[:40],
)
def test_a_filter_that_cannot_be_met_is_refused(http, address, param):
    reply = http.get(address)
    assert reply.status_code == 400
    assert reply.json()["error"]["param"].startswith(param)
