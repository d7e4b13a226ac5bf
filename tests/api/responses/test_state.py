"""Chains of responses, and what is and is not stored."""

import secrets

import openai
import pytest

from tests.support.model import Call, thinking
from tests.support.responses import WEATHER, output_for, respond, said, types_of, user
from tests.support.stores import ask, new_store


def chain(client, model, *texts, after=None, **fields):
    for text in texts:
        model.reply(text.upper())
        after = respond(client, text, previous_response_id=after and after.id, **fields)
    return after


def heard(model):
    return "".join(content for _, content in said(model))


def texts_of(items):
    return "".join(item.content[0].text for item in items)


def test_branches_see_their_own_past_and_copy_nothing(client, server, model):
    marker = secrets.token_hex(4)
    root = chain(client, model, marker, "a", instructions="Rule.")
    left, right = chain(client, model, "b", after=root), chain(client, model, "c", after=root)
    for tip, rest in (left, "bBd"), (right, "cCd"), (right, "cCd"), (root, "d"):
        chain(client, model, "d", after=tip)
        assert heard(model) == f"{marker}{marker.upper()}aA{rest}"
    assert (
        len(
            server.sql(
                "SELECT 1 FROM messages WHERE role = 'user' AND content::text LIKE $1",
                f"%{marker}%",
            )
        )
        == 1
    )


def test_input_items_are_the_whole_chain_in_pages(client, model):
    root = chain(client, model, "a", "b")
    chain(client, model, "x", after=root)
    last = chain(client, model, "c", "d", after=root)
    assert texts_of(client.responses.input_items.list(last.id, limit=2, order="asc")) == "aAbBcCd"
    assert texts_of(client.responses.input_items.list(last.id, limit=3)) == "dCcBbAa"


def test_a_deleted_response_leaves_its_chain(client, model):
    first = chain(client, model, "a")
    second = chain(client, model, "b", after=first)
    third = chain(client, model, "c", after=second)
    client.responses.delete(second.id)
    chain(client, model, "d", after=third)
    assert heard(model) == "aAcCd"
    with pytest.raises(openai.BadRequestError, match="not found"):
        chain(client, model, "e", after=second)


def test_items_are_found_by_reference_alone(client, model):
    model.reply(thinking("Ask."), "Wait.", Call("get_weather", {"city": "Oslo"}))
    first = respond(client, tools=[WEATHER])
    references = [{"type": "item_reference", "id": item.id} for item in first.output]
    second = respond(client, [user("?"), *references, output_for(first.output[2], "Snow")])
    _, asked, result = model.last_messages
    assert (asked["content"], asked["reasoning_content"], result["content"]) == (
        "Wait.",
        "Ask.",
        "Snow",
    )
    listed = list(client.responses.input_items.list(second.id, order="asc"))
    assert [item.id for item in listed[1:4]] == [item.id for item in first.output]
    assert types_of(listed)[1:] == ["reasoning", "message", "function_call", "function_call_output"]
    with pytest.raises(openai.NotFoundError, match="msg_gone"):
        respond(client, [{"type": "item_reference", "id": "msg_gone"}])


def test_an_unstored_response_reads_a_stored_past_and_writes_nothing(client, server, model):
    marker, earlier = secrets.token_hex(8), chain(client, model, "a")
    search = {"type": "file_search", "vector_store_ids": [new_store(client, {"a.txt": "Oil."}).id]}
    model.reply(thinking(marker), ask(marker))
    model.reply(marker)
    fields = {
        "instructions": marker,
        "metadata": {"a": marker},
        "extra_headers": {"Idempotency-Key": "unstored"},
    }
    response = respond(
        client, marker, store=False, previous_response_id=earlier.id, tools=[search], **fields
    )
    assert (response.output_text, said(model)[1:3]) == (marker, [("user", "a"), ("assistant", "A")])
    for [table] in server.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'"):
        assert not server.sql(
            f"SELECT 1 FROM {table} AS r WHERE strpos(r::text, $1) > 0", marker
        ), table
    assert marker not in server.output
    for path in filter(lambda path: path.is_file(), (server.data_dir / "files").rglob("*")):
        assert marker.encode() not in path.read_bytes()


def test_compaction_keeps_the_users_messages_and_summarises_the_rest(client, model):
    earlier = chain(client, model, "a", "b")
    model.reply("They said A and B.")
    compacted = client.responses.compact(model="gpt-4o", previous_response_id=earlier.id)
    assert types_of(compacted.output) == ["message", "message", "compaction"]
    assert "user: a\n\nassistant: A\n\nuser: b" in said(model)[-1][1]
    assert "They said" not in compacted.output[-1].encrypted_content

    respond(client, [*(item.to_dict() for item in compacted.output), user("c")])
    assert [role for role, _ in said(model)] == ["user"]
    assert heard(model).startswith("a\n\nb") and "They said A and B." in heard(model)


def test_past_its_threshold_a_summary_replaces_the_history_but_not_its_rules(client, model, store):
    opening = [{"role": "developer", "content": "Rule."}, user("word " * 1200)]
    manage = {
        "context_management": [{"type": "compaction", "compact_threshold": 1000}],
        "store": store,
    }
    model.reply("An answer.")
    model.reply("Many words.")
    first = respond(client, opening, **manage)
    assert (types_of(first.output), first.output_text) == (["message", "compaction"], "An answer.")
    past = {"previous_response_id": first.id} if store else {}
    second = respond(
        client, [*([] if store else [*opening, *first.output]), user("And?")], **past, **manage
    )
    assert types_of(second.output) == ["message"]
    assert said(model)[0] == ("system", "Rule.")
    assert "Many words." in heard(model) and "word word" not in heard(model)


def test_a_long_loop_of_calls_is_compacted_on_the_way(client, model):
    manage = {"context_management": [{"type": "compaction", "compact_threshold": 1000}]}
    model.reply(Call("get_weather", {"city": "Oslo"}))
    first = respond(client, "Is it cold?", tools=[WEATHER], **manage)
    model.reply("It snows in Oslo.")
    second = respond(
        client,
        [output_for(first.output[0], "snow " * 1200)],
        previous_response_id=first.id,
        **manage,
    )
    assert types_of(second.output) == ["compaction", "message"]
    assert "It snows in Oslo." in heard(model) and "Is it cold?" in heard(model)
