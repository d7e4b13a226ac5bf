import openai
import pytest

from tests.support.runs import new_assistant, new_thread, text_of


@pytest.fixture(scope="module")
def letters(shared_client):
    thread = new_thread(shared_client, *"abcdefg")
    listed = shared_client.beta.threads.messages.list(thread.id)
    return thread, {text_of(message): message.id for message in listed}


@pytest.mark.parametrize(
    ("query", "expected", "has_more"),
    [
        ({}, "gfedcba", False),
        ({"limit": 7}, "gfedcba", False),
        ({"limit": 3}, "gfe", True),
        ({"limit": 3, "order": "asc"}, "abc", True),
        ({"limit": 3, "after": "e"}, "dcb", True),
        ({"limit": 2, "order": "asc", "after": "e"}, "fg", False),
        ({"limit": 2, "order": "asc", "before": "e"}, "cd", True),
        ({"limit": 2, "before": "e"}, "gf", False),
        ({"order": "asc", "after": "b", "before": "f"}, "cde", False),
        ({"after": "a"}, "", False),
    ],
)
def test_a_page_follows_its_order_and_cursors(client, letters, query, expected, has_more):
    thread, ids = letters
    query = {name: ids.get(value, value) for name, value in query.items()}
    page = client.beta.threads.messages.list(thread.id, **query)
    assert ("".join(map(text_of, page.data)), page.has_more) == (expected, has_more)
    assert (page.first_id, page.last_id) == (ids.get(expected[:1]), ids.get(expected[-1:]))


def test_a_page_holds_20_unless_told(client):
    thread = new_thread(client, *map(str, range(21)))
    assert len(client.beta.threads.messages.list(thread.id).data) == 20


def test_a_loop_that_deletes_as_it_pages_sees_every_message(client):
    thread, seen = new_thread(client, *"abcde"), ""
    for message in client.beta.threads.messages.list(thread.id, limit=2):
        client.beta.threads.messages.delete(message.id, thread_id=thread.id)
        seen += text_of(message)
    assert seen == "edcba"


def test_a_deleted_assistant_still_works_as_a_cursor(client):
    older, newer = new_assistant(client), new_assistant(client)
    client.beta.assistants.delete(newer.id)
    assert client.beta.assistants.list(after=newer.id, limit=1).data == [older]


def test_a_cursor_from_another_list_is_not_found(client, letters):
    _, ids = letters
    with pytest.raises(openai.NotFoundError):
        client.beta.threads.messages.list(new_thread(client).id, after=ids["a"])
