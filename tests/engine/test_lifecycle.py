from concurrent.futures import ThreadPoolExecutor

import openai
import pytest

from tests.support.model import Call, Finish, Gate
from tests.support.runs import (
    WEATHER,
    answer_of,
    finish_run,
    messages_of,
    new_assistant,
    new_thread,
    read_until,
    refreshed,
    settled,
    start_run,
    steps_of,
    submit,
    text_of,
    wait_for_status,
)


def cancel(client, run):
    return client.beta.threads.runs.cancel(run.id, thread_id=run.thread_id)


def test_a_run_goes_from_queued_to_completed(client, model):
    model.reply(gate := Gate(), "Done.", Finish(prompt_tokens=7, completion_tokens=2))
    run = start_run(client)
    assert (run.status, run.started_at, run.usage) == ("queued", None, None)
    assert run.expires_at == run.created_at + 600

    gate.wait_until_reached()
    assert refreshed(client, run).status == "in_progress"
    gate.open()
    run = settled(client, run)
    assert (run.status, run.expires_at, run.usage.total_tokens) == ("completed", None, 9)
    assert run.created_at <= run.started_at <= run.completed_at
    [message], [step] = messages_of(client, run), steps_of(client, run)
    assert (text_of(message), message.assistant_id) == ("Done.", run.assistant_id)
    assert step.step_details.message_creation.message_id == message.id
    assert client.beta.threads.runs.list(run.thread_id).data == [run]
    steps = client.beta.threads.runs.steps
    assert steps.retrieve(step.id, thread_id=run.thread_id, run_id=run.id) == step


def test_only_what_the_caller_set_reaches_the_model(client, model):
    finish_run(client)
    assert model.requests[0].keys() == {"model", "messages", "stream", "stream_options"}


def test_a_run_overrides_its_assistant_and_adds_to_the_thread(client, model):
    assistant = new_assistant(
        client, instructions="Old.", temperature=0.9, top_p=0.5, tools=[WEATHER]
    )
    run = finish_run(
        client,
        assistant,
        model="other",
        instructions="New.",
        additional_instructions="Be brief.",
        additional_messages=[
            {"role": "assistant", "content": "Yes?"},
            {"role": "user", "content": "Go on."},
        ],
        temperature=0,
        top_p=None,
        reasoning_effort="low",
        response_format={"type": "json_object"},
        tools=[],
    )
    [request] = model.requests
    assert [(message["role"], message["content"]) for message in request.pop("messages")] == [
        ("system", "New.\n\nBe brief."),
        ("user", "Hello?"),
        ("assistant", "Yes?"),
        ("user", "Go on."),
    ]
    assert (request["model"], request["temperature"], request["top_p"]) == ("other", 0, 0.5)
    assert request["reasoning_effort"] == "low"
    assert request["response_format"] == {"type": "json_object"}
    assert "tools" not in request
    assert (run.model, run.temperature, run.tools) == ("other", 0, [])
    assert client.beta.assistants.retrieve(assistant.id) == assistant


def test_a_run_needs_a_user_message_or_instructions(client):
    empty = client.beta.threads.create()
    with pytest.raises(openai.BadRequestError) as refusal:
        start_run(client, thread=empty)
    assert refusal.value.code == "invalid_thread"
    assert finish_run(client, thread=empty, instructions="Greet.").status == "completed"


def test_an_open_run_locks_its_thread_in_the_hosted_words(client, model):
    model.reply(gate := Gate(), "Done.")
    thread = new_thread(client)
    run = start_run(client, thread=thread)
    with pytest.raises(openai.BadRequestError) as second_run:
        start_run(client, thread=thread, additional_messages=[{"role": "user", "content": "x"}])
    with pytest.raises(openai.BadRequestError) as message:
        client.beta.threads.messages.create(thread.id, role="user", content="x")
    assert [second_run.value.body["message"], message.value.body["message"]] == [
        f"Thread {thread.id} already has an active run {run.id}.",
        f"Can't add messages to {thread.id} while a run {run.id} is active.",
    ]
    gate.open()
    settled(client, run)
    assert len(client.beta.threads.messages.list(thread.id).data) == 2


def test_of_racing_runs_one_wins_and_it_sees_every_message_that_was_let_in(client, model):
    model.reply(gate := Gate(), "Done.")
    assistant, thread = new_assistant(client), new_thread(client)

    def attempt(number):
        try:
            if number % 2:
                return start_run(client, assistant, thread)
            return client.beta.threads.messages.create(
                thread.id, role="user", content=f"<{number}>"
            )
        except openai.BadRequestError:
            return None

    with ThreadPoolExecutor(24) as pool:
        made = list(filter(None, pool.map(attempt, range(24))))
    gate.open()
    [run] = [each for each in made if each.object == "thread.run"]
    settled(client, run)
    accepted = [text_of(each) for each in made if each is not run]
    assert all(text in str(model.last_messages) for text in accepted)
    assert client.beta.threads.messages.list(thread.id).data[0].run_id == run.id


def test_cancelling_closes_the_model_request_keeps_the_text_and_frees_the_thread(client, model):
    model.reply("So far", gate := Gate())
    with start_run(client, stream=True) as stream:
        run = read_until(stream, "thread.message.delta")[0].data
    cancelling = cancel(client, run)
    assert (cancelling.status, cancelling.cancelled_at) == ("cancelling", None)
    gate.wait_until_abandoned()

    run = settled(client, run)
    assert (run.status, bool(run.cancelled_at)) == ("cancelled", True)
    [message] = messages_of(client, run)
    assert (text_of(message), message.incomplete_details.reason) == ("So far", "run_cancelled")
    client.beta.threads.messages.create(run.thread_id, role="user", content="Again.")
    with pytest.raises(openai.BadRequestError, match="Cannot cancel run with status 'cancelled'"):
        cancel(client, run)


def test_a_paused_run_is_cancelled_at_once_and_its_call_is_forgotten(client, model):
    model.reply(Call("get_weather", {"city": "Oslo"}))
    thread = new_thread(client)
    run = finish_run(client, thread=thread, tools=[WEATHER])
    assert cancel(client, run).status == "cancelling"
    assert refreshed(client, run).status == "cancelled"
    assert [step.status for step in steps_of(client, run)] == ["cancelled"]
    finish_run(client, thread=thread)
    assert model.last_messages == [{"role": "user", "content": "Hello?"}]


def test_runs_expire_while_waiting_for_the_caller_or_the_model(start_server, model):
    client = start_server(run_ttl_seconds=3).client()
    model.reply(Call("get_weather", {"city": "Oslo"}))
    paused = finish_run(client, tools=[WEATHER])
    model.reply("Slow", gate := Gate())
    *_, message, step, slow = (event.data for event in start_run(client, stream=True))

    assert (slow.status, step.status) == ("expired", "expired")
    assert (message.incomplete_details.reason, answer_of(client, slow)) == ("run_expired", "Slow")
    gate.wait_until_abandoned()
    assert wait_for_status(client, paused, "expired").required_action is None
    with pytest.raises(openai.BadRequestError, match='Runs in status "expired"'):
        submit(client, paused, "too late")
    client.beta.threads.messages.create(paused.thread_id, role="user", content="Free again.")


def test_a_reply_cut_by_the_limit_is_incomplete_and_keeps_its_text(client, model):
    model.reply("Once upon a", Finish("length", completion_tokens=16))
    run = finish_run(client, max_completion_tokens=16)
    assert (run.status, run.incomplete_details.reason) == ("incomplete", "max_completion_tokens")
    [message] = messages_of(client, run)
    assert (message.status, message.incomplete_details.reason) == ("incomplete", "max_tokens")
    assert (text_of(message), message.completed_at) == ("Once upon a", None)


def test_a_filtered_reply_fails_the_run_and_says_why(client, model):
    model.reply("Well", Finish("content_filter"))
    run = finish_run(client)
    assert (run.status, run.last_error.code) == ("failed", "invalid_prompt")
    assert "content filter" in run.last_error.message


def test_a_run_is_modified_unless_it_is_in_progress(client, model):
    model.reply(gate := Gate(), "Done.")
    run = start_run(client, metadata={"a": "1"})

    def modify():
        return client.beta.threads.runs.update(run.id, thread_id=run.thread_id, metadata={"b": "2"})

    gate.wait_until_reached()
    with pytest.raises(openai.BadRequestError, match="Cannot update run with status 'in_progress'"):
        modify()
    gate.open()
    settled(client, run)
    assert modify().metadata == {"a": "1", "b": "2"}


def test_a_poller_is_held_for_the_news_and_a_plain_retrieve_is_not(client, http, model):
    model.reply(gate := Gate(), "Done.")
    run = start_run(client)
    path = f"/threads/{run.thread_id}/runs/{run.id}"
    gate.wait_until_reached()
    with ThreadPoolExecutor() as pool:
        held = pool.submit(http.get, path, headers={"X-Stainless-Poll-Helper": "true"})
        plain = [http.get(path) for _ in range(5)][-1]
        assert not held.done()
        gate.open()
    assert (plain.json()["status"], held.result().json()["status"]) == ("in_progress", "completed")
    assert int(plain.headers["openai-poll-after-ms"]) <= 100
