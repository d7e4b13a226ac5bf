import json

import openai
import pytest

from tests.support.markers import new_marker, places_of
from tests.support.model import Call, Finish, Gate, Refuse
from tests.support.responses import respond
from tests.support.runs import WEATHER, finish_run, new_assistant, new_thread, settled
from tests.support.server import Server, wait_for
from tests.support.stores import ask, new_store

SETTINGS = """
[backends.near]
url = "{url}"
api_key = "sk-of-the-backend"

[models.main]
model = "big"
context_window = 128000
fallback = "spare"
extra_body = {{ token = "of-the-operator" }}

[models.spare]
model = "small"
context_window = 128000

[models.tiny]
context_window = 2000
"""
BROKEN = Refuse(500, {"error": {"message": "Oops."}})


@pytest.fixture(scope="module")
def keeping(server, model_server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("keeping")
    (folder / "threadwell.toml").write_text(SETTINGS.format(url=model_server.url))
    settings = {"database_url": server.new_database(), "keep_requests_hours": 1, "model_retries": 1}
    with Server(folder, **settings) as started:
        yield started


def why(server, run):
    with server.http() as http:
        return http.get(f"/runs/{run.id}/why").raise_for_status().json()


def request_of(server, run, **query):
    with server.http() as http:
        return http.get(f"/runs/{run.id}/request", params=query)


def outline(step):
    return [(each["model"], each["outcome"], each["times"]) for each in step["attempts"]]


def test_a_step_names_its_retries_its_fallback_and_the_requests_as_sent(keeping, model):
    client = keeping.client()
    model.reply(BROKEN)
    model.reply(BROKEN)
    run = finish_run(client, new_assistant(client, model="main"))

    explained = why(keeping, run)
    [step] = explained["steps"]
    assert explained["cause"] is None
    assert outline(step) == [("big", "broken", 2), ("small", "answered", 1)]
    assert (step["backend"], step["model"], step["retries"]) == ("near", "small", 1)
    assert (step["fallbacks"], step["attempts"][0]["http_status"]) == (1, 500)
    first = request_of(keeping, run, number=step["attempts"][0]["request"]).json()["body"]
    assert model.requests[0]["token"] == "of-the-operator"
    assert first == model.requests[0] | {"token": "[hidden]"}
    assert request_of(keeping, run).json()["body"] == model.requests[-1]


def test_a_step_says_what_was_left_out_of_its_prompt(keeping, model):
    client = keeping.client()
    messages = [{"role": "user", "content": f"{number} " + "word " * 400} for number in range(8)]

    def prompt_of(**choices):
        thread = client.beta.threads.create(messages=messages)
        run = finish_run(client, new_assistant(client, model="spare"), thread, **choices)
        prompt = why(keeping, run)["steps"][0]["prompt"]
        first = client.beta.threads.messages.retrieve(
            prompt["first_message_id"], thread_id=thread.id
        )
        sent = [each["content"] for each in model.last_messages if each["role"] == "user"]
        assert sent[0].startswith(first.content[0].text.value)
        return prompt["messages"], prompt["left_out"]["earlier_messages"]

    def last(count):
        return {"truncation_strategy": {"type": "last_messages", "last_messages": count}}

    assert prompt_of() == prompt_of(**last(8)) == (8, None)
    assert prompt_of(**last(2)) == (2, "truncation_strategy")
    count, reason = prompt_of(model="tiny")
    assert (count < 4, reason) == (True, "room")


def test_a_run_that_fails_before_any_step_shows_what_it_tried(server, client, model):
    model.reply(Refuse(401, {"error": {"message": "Incorrect API key."}}))
    run = finish_run(client)

    explained = why(server, run)
    [step] = explained["steps"]
    assert explained["cause"] == run.last_error.to_dict()
    assert (step["id"], step["model"], outline(step)) == (None, None, [("gpt-4o", "auth", 1)])
    assert request_of(server, run).json()["error"]["code"] == "requests_not_kept"
    assert not server.sql("SELECT FROM kept_requests")


def test_a_cancelled_step_keeps_its_model(server, client, model):
    model.reply("Well", gate := Gate())
    runs = client.beta.threads.runs
    run = runs.create(new_thread(client).id, assistant_id=new_assistant(client).id)
    gate.wait_until_reached()
    wait_for(lambda: runs.steps.list(run.id, thread_id=run.thread_id).data)
    settled(client, runs.cancel(run.id, thread_id=run.thread_id))

    explained = why(server, run)
    [step] = explained["steps"]
    assert (step["status"], step["model"]) == ("cancelled", "gpt-4o")
    assert explained["cause"]["code"] == "cancelled"


def test_an_expired_run_says_what_it_was_waiting_for(server, client, model):
    model.reply(Call("get_weather", {"city": "Oslo"}))
    run = finish_run(client, new_assistant(client, tools=[WEATHER]))
    server.sql("UPDATE runs SET expires_at = now() WHERE id = $1", run.id)

    cause = wait_for(lambda: why(server, run)["cause"])
    assert cause["code"] == "expired"
    assert cause["message"].endswith("the caller to submit the output of get_weather.")


def asked(**call):
    return [{"id": "c", "name": "look", "arguments": "{}", "output": None, "details": {}} | call]


ASKING = {"attempts": [{"backend": "near", "model": "big", "outcome": "unanswered"}]}


@pytest.mark.parametrize(
    ("attempt", "provenance", "calls", "ending"),
    [
        (0, None, [], "in the queue: no worker took it."),
        (1, None, [], "after its worker had stopped."),
        (1, {}, [], "while its tools or its prompt were being made ready."),
        (1, ASKING, [], "while it waited for the model."),
        (1, {}, asked(kind="mcp"), "while it waited for look."),
        (1, None, asked(kind="mcp", purpose="approval"), "the caller to approve look."),
    ],
)
def test_each_place_where_a_run_can_expire_is_named(
    server, client, attempt, provenance, calls, ending
):
    run = finish_run(client)
    server.sql(
        """WITH step AS (UPDATE steps SET calls = $4 WHERE run_id = $1)
           UPDATE runs SET status = 'expired', attempt = $2, provenance = $3 WHERE id = $1""",
        *(run.id, attempt, None if provenance is None else json.dumps(provenance)),
        json.dumps(calls),
    )
    message = why(server, run)["cause"]["message"]
    assert message.startswith("The run's 600 seconds ran out") and message.endswith(ending)


def test_an_incomplete_run_names_whose_limit_it_met(server, client, model):
    def cause(written, **limit):
        model.reply("Once upon", Finish("length", completion_tokens=written))
        return why(server, finish_run(client, **limit))["cause"]["message"]

    assert cause(40, max_completion_tokens=300).startswith("Its output was cut at 40 of the 300")
    assert cause(40).startswith("The model's server cut the output")
    long = new_thread(client, "word " * 400)
    assert cause(0, thread=long, max_prompt_tokens=256).endswith("256 tokens that were allowed.")


def test_a_crash_is_named_without_its_message(server, client):
    thread = new_thread(client)
    server.sql("""UPDATE messages SET content = '[{}]' WHERE thread_id = $1""", thread.id)
    run = finish_run(client, thread=thread)
    server.sql("DELETE FROM messages WHERE thread_id = $1", thread.id)
    assert run.last_error.message == "Sorry, something went wrong."
    assert "unexpected KeyError" in why(server, run)["cause"]["message"]


def test_a_failed_response_is_explained_too(keeping, model):
    client = keeping.client()
    model.reply(Refuse(403, {"error": {"message": "No, sk-of-the-backend."}}))
    with pytest.raises(openai.APIStatusError):
        respond(client, model="spare", input="Why not?")
    [failed] = client.get("/responses?status=failed", cast_to=object)["data"]
    response = client.responses.retrieve(failed["id"])

    explained = why(keeping, response)
    assert explained["cause"]["message"] == response.error.message
    assert "sk-of-the-backend" not in json.dumps(explained)
    assert request_of(keeping, response).json()["body"] == model.requests[-1]


def test_a_kept_request_goes_with_any_message_response_or_file_that_it_holds(keeping, model):
    client, said, earlier, filed = keeping.client(), new_marker(), new_marker(), new_marker()
    thread = new_thread(client, said)
    [message] = client.beta.threads.messages.list(thread.id)
    plain = finish_run(client, new_assistant(client, model="spare"), thread)
    first = respond(client, model="spare", input=earlier)
    second = respond(client, model="spare", previous_response_id=first.id)
    store = new_store(client, {"notes.txt": f"The code is {filed}."})
    [file] = client.vector_stores.files.list(store.id)
    resources = {"file_search": {"vector_store_ids": [store.id]}}
    searcher = new_assistant(
        client, model="spare", tools=[{"type": "file_search"}], tool_resources=resources
    )
    model.reply(ask("code"))
    searched = finish_run(client, searcher)
    bystander = finish_run(client, new_assistant(client, model="spare"))
    holders = {said: plain, earlier: second, filed: searched}
    assert all(marker in request_of(keeping, run).text for marker, run in holders.items())

    client.beta.threads.messages.delete(message.id, thread_id=thread.id)
    client.responses.delete(first.id)
    client.files.delete(file.id)

    assert [request_of(keeping, run).status_code for run in holders.values()] == [404] * 3
    wait_for(lambda: not any(places_of(keeping, marker) for marker in holders))
    assert request_of(keeping, bystander).status_code == 200
