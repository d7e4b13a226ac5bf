"""What is counted. The scripted model reports 10 tokens in and 5 out, unless told otherwise."""

import openai
import pytest

from tests.support.model import Call, Drop, Finish, Gate, Refuse
from tests.support.operations import new_key, used, used_in_all
from tests.support.responses import respond, user
from tests.support.runs import (
    WEATHER,
    finish_run,
    new_assistant,
    read_until,
    settled,
    start_run,
    submit,
)
from tests.support.server import Server, wait_for
from tests.support.stores import ask, new_store, search, searching

CONFIG = """
model_retries = 0

[models.priced]
input_price = 2.5
cached_input_price = 0.25
output_price = 10

[models.guarded]
fallback = "priced"
"""
HI = [user("Hi")]


def whole(**usage):
    """An answer that is not streamed."""
    message = {"role": "assistant", "content": "Hello there!"}
    return Refuse(200, {"choices": [{"index": 0, "message": message}], "usage": usage})


@pytest.fixture(scope="module")
def server(server, tmp_path_factory, model_server):
    folder = tmp_path_factory.mktemp("priced")
    (folder / "threadwell.toml").write_text(CONFIG)
    with Server(folder, database_url=server.new_database(), model_base_url=model_server.url) as own:
        yield own


@pytest.fixture
def tokens(server, project):
    """The project's model calls, input tokens and output tokens."""

    def tokens():
        results = used(server, project_ids=project.id)
        fields = ("num_model_requests", "input_tokens", "output_tokens")
        return tuple(sum(result[field] for result in results) for field in fields)

    return tokens


def test_a_run_is_counted_for_the_key_that_began_it_and_outlives_its_thread(
    server, model, project, account, member, tokens
):
    model.reply(Call("get_weather", {"city": "Oslo"}), Finish(prompt_tokens=100))
    run = finish_run(member, tools=[WEATHER])
    other = server.client(api_key=new_key(server, project.name))
    run = settled(other, submit(other, run, "Snow"))

    member.beta.threads.delete(run.thread_id)

    assert tokens() == (2, run.usage.prompt_tokens, run.usage.completion_tokens) == (2, 110, 10)
    results = used(server, project_ids=project.id, group_by="api_key_id")
    assert {each["api_key_id"] for each in results} == {run.api_key_id} == {account.api_key.id}


def test_responses_are_counted_stored_or_not_and_so_is_compaction(account, member, tokens):
    for store in (True, False):
        assert respond(member, store=store).api_key_id == account.api_key.id
        list(respond(member, store=store, stream=True))
    member.responses.compact(model="gpt-4o", input=HI)
    member.responses.input_tokens.count(model="gpt-4o", input=HI)
    with member.responses.connect() as connection:
        connection.response.create(model="gpt-4o", input="?", store=False)
        next(event for event in connection if event.type == "response.completed")

    assert tokens() == (6, 60, 30)


def test_a_failed_run_is_counted_for_what_the_model_gave(model, member, tokens):
    model.reply(Refuse(400, {"error": {"message": "No."}}))
    assert finish_run(member).status == "failed"
    assert tokens() == (0, 0, 0)

    model.reply(Finish("content_filter"))
    assert finish_run(member).status == "failed"
    assert tokens() == (1, 10, 5)

    model.reply("word" * 100, Drop())
    assert finish_run(member).status == "failed"
    calls, _, output = tokens()
    assert (calls, output) == (2, 5 + 100)


@pytest.mark.parametrize("ending", ["cancelled", "deleted", "unstored", "relayed"])
def test_a_reply_that_is_cut_off_is_estimated(model, member, tokens, ending):
    model.reply("word " * 80, gate := Gate())
    if ending == "relayed":
        with member.chat.completions.create(model="gpt-4o", messages=HI, stream=True) as stream:
            next(stream)
    elif ending == "unstored":
        with respond(member, store=False, stream=True) as stream:
            next(event for event in stream if event.type.endswith("text.delta"))
    else:
        stream = start_run(member, stream=True)
        run = read_until(stream, "thread.message.delta")[0].data
        if ending == "cancelled":
            member.beta.threads.runs.cancel(run.id, thread_id=run.thread_id)
        else:
            member.beta.threads.delete(run.thread_id)
        list(stream)
    gate.wait_until_abandoned()

    wait_for(lambda: tokens()[0])
    calls, prompt, output = tokens()
    assert (calls, prompt > 0, output) == (1, True, 100)


def test_relayed_calls_are_counted_and_their_streams_are_as_asked(model, member, tokens):
    chat = member.chat.completions
    plain = list(chat.create(model="gpt-4o", messages=HI, stream=True))
    asked = {"stream": True, "stream_options": {"include_usage": True}}
    counted = list(chat.create(model="gpt-4o", messages=HI, **asked))
    model.reply(whole(prompt_tokens=7, completion_tokens=2))
    chat.create(model="gpt-4o", messages=HI)
    assert tokens() == (3, 27, 12)
    assert (counted[:-1], counted[-1].usage.total_tokens) == (plain, 15)
    assert model.requests[0]["stream_options"] == {"include_usage": True}

    model.reply(whole())
    chat.create(model="gpt-4o", messages=HI)
    assert tokens()[2] == 12 + len("Hello there!") // 4


def test_a_relayed_stream_works_where_usage_cannot_be_asked_for(model, member, tokens):
    refusal = Refuse(400, {"error": {"message": "Unknown parameter: 'stream_options'."}})
    model.respond = lambda request: [refusal if "stream_options" in request else "Hi."]

    chunks = list(member.chat.completions.create(model="strict", messages=HI, stream=True))

    assert (chunks[0].choices[0].delta.content, tokens()[0]) == ("Hi.", 1)


def test_embeddings_searches_and_storage_are_counted(server, model, project, member):
    def count(route, field, **query):
        return used_in_all(server, f"usage/{route}", field, project_ids=project.id, **query)

    answer = member.embeddings.create(model="any", input=["Owls hunt mice.", "At night."])
    store = new_store(member, {"owls.txt": "Owls hunt mice."})
    search(member, store, "owls")
    model.reply(ask("owls"))
    finish_run(member, searching(member, store))

    assert count("embeddings", "input_tokens") == answer.usage.prompt_tokens > 0
    assert count("file_search_calls", "num_requests", vector_store_ids=store.id) == 2
    assert count("file_search_calls", "num_requests", vector_store_ids="vs_other") == 0
    [*_, now] = used(server, "usage/vector_stores", project_ids=project.id)
    assert now["usage_bytes"] == member.vector_stores.retrieve(store.id).usage_bytes > 0
    assert now["file_bytes"] == len("Owls hunt mice.")


def test_cost_is_at_the_prices_of_the_model_that_answered(server, model, project, member):
    cached = {"prompt_tokens_details": {"cached_tokens": 4000}}
    model.reply(whole(prompt_tokens=5000, completion_tokens=300, **cached))
    member.chat.completions.create(model="priced", messages=HI)
    model.reply(Refuse(503, {"error": {"message": "Down."}}))
    model.reply("Hi.", Finish(prompt_tokens=1000, completion_tokens=100))
    assert finish_run(member, new_assistant(member, model="guarded")).status == "completed"
    finish_run(member)

    def dollars(**query):
        found = {}
        for each in used(server, "costs", project_ids=project.id, **query):
            found[each["line_item"]] = found.get(each["line_item"], 0) + each["amount"]["value"]
        return pytest.approx(found)

    items = {"priced, input": 0.005, "priced, cached input": 0.001, "priced, output": 0.004}
    assert dollars(group_by="line_item") == items
    assert dollars() == {None: 0.01}
    assert dollars(line_items="priced, output") == {None: 0.004}
    by_model = used(server, project_ids=project.id, group_by="model")
    assert {each["model"] for each in by_model} == {"priced", "gpt-4o"}


def test_a_monthly_token_limit_stops_new_work_and_lets_an_open_run_end(
    server, model, admin, project, member
):
    admin.projects.update(project.id, extra_body={"limits": {"max_tokens_per_month": 30}})
    model.reply(Call("get_weather", {"city": "Oslo"}))
    waiting = finish_run(member, tools=[WEATHER])
    respond(member, store=False)
    retrying = member.with_options(max_retries=2)

    for refused in (
        lambda: start_run(retrying),
        lambda: retrying.beta.threads.create_and_run(assistant_id=waiting.assistant_id),
        lambda: start_run(retrying, extra_headers={"OpenAI-Beta": "assistants=v1"}),
        lambda: respond(retrying),
        lambda: retrying.responses.compact(model="gpt-4o", input=HI),
        lambda: retrying.chat.completions.create(model="gpt-4o", messages=HI),
        lambda: retrying.completions.create(model="gpt-4o", prompt="Hi"),
        lambda: retrying.embeddings.create(model="any", input="Hi"),
    ):
        with pytest.raises(openai.RateLimitError, match=r"30 tokens.*limit is 30") as raised:
            refused()
        assert raised.value.code == "insufficient_quota"
        assert raised.value.request.headers["x-stainless-retry-count"] == "0"

    assert settled(member, submit(member, waiting, "Snow")).status == "completed"
    assert admin.projects.retrieve(project.id).tokens_this_month == 45
    assert respond(server.client()).status == "completed"
    used(server)  # Which has the server write all that it holds.
    server.sql("UPDATE usage_entries SET used_at = used_at - interval '32 days'")
    server.sql("DELETE FROM usage_totals")
    assert respond(member).status == "completed"


def test_a_spend_limit_holds_until_it_is_deleted(model, admin, project, member):
    limit = admin.projects.spend_limit
    limit.update(project.id, currency="USD", interval="month", threshold_amount=1)
    model.reply("Hi.", Finish(completion_tokens=1000))
    respond(member, model="priced")

    with pytest.raises(openai.RateLimitError, match=r"monthly limit is \$0.01"):
        respond(member)
    assert limit.retrieve(project.id).enforcement.status == "enforcing"
    limit.delete(project.id)
    assert respond(member).status == "completed"
