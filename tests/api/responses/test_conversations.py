"""Conversations, and the one history that both APIs share."""

import openai
import pytest

from tests.support.model import Call, Gate, Refuse, thinking
from tests.support.responses import WEATHER, output_for, respond, said, types_of, user
from tests.support.runs import WEATHER as WEATHER_FUNCTION
from tests.support.runs import (
    finish_run,
    new_assistant,
    new_thread,
    settled,
    start_run,
    submit,
    text_of,
)
from tests.support.stores import ask, new_store, searching


def items_of(client, conversation, **query):
    return list(client.conversations.items.list(conversation.id, **{"order": "asc"} | query))


def test_a_conversation_is_made_changed_and_deleted(client, model):
    conversation = client.conversations.create(items=[user("a")], metadata={"k": "v"})
    response = respond(client, "b", conversation=conversation.id)
    assert (response.conversation.id, said(model)) == (conversation.id, [("user", "a\n\nb")])
    assert client.conversations.update(conversation.id, metadata={"l": "w"}).metadata == {
        "k": "v",
        "l": "w",
    }
    assert client.conversations.delete(conversation.id).deleted
    for gone in (
        lambda: client.conversations.retrieve(conversation.id),
        lambda: client.responses.retrieve(response.id),
    ):
        with pytest.raises(openai.NotFoundError):
            gone()


def test_items_are_paged_retrieved_and_deleted_one_by_one(client, model):
    conversation, items = client.conversations.create(), client.conversations.items
    model.reply(*(Call("get_weather", {"city": city}) for city in ("Oslo", "Rome", "Bern")))
    calls = respond(client, conversation=conversation.id, tools=[WEATHER]).output
    added = items.create(conversation.id, items=[output_for(call, "Snow") for call in calls]).data
    listed = items_of(client, conversation, limit=2)
    assert [item.id for item in listed[1:]] == [item.id for item in [*calls, *added]]
    assert items_of(client, conversation, limit=1, order="desc") == listed[::-1]
    assert items.retrieve(calls[1].id, conversation_id=conversation.id) == listed[2]

    for item in calls[1], added[1]:
        assert items.delete(item.id, conversation_id=conversation.id).id == conversation.id
    respond(client, [], conversation=conversation.id)
    assert "Rome" not in str(model.last_messages) and "Bern" in str(model.last_messages)
    with pytest.raises(openai.NotFoundError):
        items_of(client, conversation, after=calls[1].id)


def test_an_item_with_a_stored_id_is_that_item(client):
    first, second = client.conversations.create(items=[user("Mine")]), client.conversations.create()
    [item] = items_of(client, first)
    same = [{"type": "message", "id": item.id, **user("Other")}]
    assert client.conversations.items.create(second.id, items=same).data == [item]
    for conversation in first, second:
        with pytest.raises(openai.BadRequestError, match="already in conversation"):
            client.conversations.items.create(conversation.id, items=same)


def test_a_response_that_fails_adds_nothing(client, model):
    conversation = client.conversations.create()
    model.reply(Refuse(400, {"error": {"message": "No."}}))
    with pytest.raises(openai.BadRequestError):
        respond(client, "a", conversation=conversation.id)
    respond(client, "b", conversation=conversation.id)
    assert (said(model), len(items_of(client, conversation))) == ([("user", "b")], 2)


def test_a_branch_sees_the_conversation_as_it_was(client, model):
    conversation = client.conversations.create()
    first = respond(client, "a", conversation=conversation.id)
    respond(client, "b", conversation=conversation.id)
    branch = respond(client, "c", previous_response_id=first.id)
    assert [text for role, text in said(model) if role == "user"] == ["a", "c"]
    assert (branch.conversation, len(items_of(client, conversation))) == (None, 4)


def test_one_history_takes_one_execution_at_a_time(client, model):
    thread = new_thread(client)
    model.reply(gate := Gate(), "Done.")
    run = start_run(client, thread=thread)
    with pytest.raises(openai.BadRequestError) as refusal:
        respond(client, conversation=thread.id)
    assert refusal.value.code == "conversation_locked"
    gate.open()
    settled(client, run)


def test_the_two_apis_take_turns_on_one_thread_and_each_sees_its_own(client, model):
    assistant, thread = new_assistant(client, tools=[WEATHER_FUNCTION]), new_thread(client, "a")
    model.reply(Call("get_weather", {"city": "Oslo"}))
    model.reply("A")
    run = settled(client, submit(client, finish_run(client, assistant, thread), "Snow"))

    model.reply(thinking("Hm."), Call("get_weather", {"city": "Rome"}))
    model.reply("B")
    bridge = {"conversation": thread.id, "prompt": {"id": assistant.id}}
    asked = client.responses.create(
        input=[{"role": "developer", "content": "Rule."}, user("b")], **bridge
    )
    answer = client.responses.create(input=[output_for(asked.output[1], "Sun")], **bridge)

    model.reply("C")
    last = finish_run(client, assistant, thread, additional_messages=[user("c")])
    assert [text for role, text in said(model) if role == "tool"] == ["Snow", "Sun"]
    messages = list(client.beta.threads.messages.list(thread.id, order="asc"))
    assert "".join(map(text_of, messages)) == "aAbBcC"
    assert [message.run_id for message in messages[1::2]] == [run.id, None, last.id]
    assert [each.id for each in client.beta.threads.runs.list(thread.id)] == [last.id, run.id]
    call = ["function_call", "function_call_output"]
    assert types_of(items_of(client, thread)) == [
        *("message", *call, "message"),
        *("message", "message", "reasoning", *call, "message"),
        *("message", "message"),
    ]
    with pytest.raises(openai.NotFoundError):
        client.beta.threads.runs.retrieve(answer.id, thread_id=thread.id)
    with pytest.raises(openai.NotFoundError):
        client.responses.retrieve(run.id)


def test_a_conversation_is_a_thread_and_a_chain_is_not(client, http):
    conversation = client.conversations.create(items=[user("a")])
    respond(client)
    assert finish_run(client, thread=conversation).status == "completed"
    assert http.get("/threads?limit=1").json()["first_id"] == conversation.id


def test_an_assistant_is_a_prompt(client, model):
    assistant = searching(client, new_store(client, {"a.txt": "The warranty is long."}))
    client.beta.assistants.update(
        assistant.id, instructions="You serve {{ shop }}.", temperature=0.3
    )
    model.reply(ask("warranty"))
    prompt = {"id": assistant.id, "variables": {"shop": "Pumps"}}
    response = client.responses.create(input="?", prompt=prompt, instructions="Be brief.")
    assert (response.model, response.temperature) == ("gpt-4o", 0.3)
    assert said(model)[0][1].startswith("You serve Pumps.\n\nBe brief.")
    assert "The warranty is long." in said(model)[-1][1]


def test_a_prompts_variables_may_be_files_and_images(client, model):
    assistant = client.beta.assistants.create(model="gpt-4o", instructions="Check {{lease}}.")
    variables = {
        "lease": {"type": "input_file", "filename": "lease.txt", "file_data": "UmVudDogOTAw"},
        "door": {"type": "input_image", "image_url": "data:image/png;base64,iVBORw0KGgo="},
    }
    response = client.responses.create(prompt={"id": assistant.id, "variables": variables})
    (_, instructions), (_, attached) = said(model)
    assert instructions == "Check [Attachment: lease]."
    assert "Rent: 900" in str(attached) and attached[-1]["type"] == "image_url"
    assert "UmVud" not in str(response) and "iVBOR" not in str(response)
