import openai
import pytest

from tests.support.runs import finish_run, new_thread, text_of


@pytest.fixture
def messages(client):
    return client.beta.threads.messages


def upload(client, name="notes.txt"):
    return client.files.create(file=(name, b"Some notes."), purpose="assistants")


def test_a_thread_needs_no_body_and_can_be_changed_and_deleted(client, http):
    made = http.post("/threads").json()
    assert (made["metadata"], made["tool_resources"]) == ({}, {})
    assert client.beta.threads.update(made["id"], metadata={"a": "b"}).metadata == {"a": "b"}
    assert client.beta.threads.delete(made["id"]).object == "thread.deleted"
    with pytest.raises(openai.NotFoundError, match="No thread found"):
        client.beta.threads.messages.list(made["id"])


def test_a_message_keeps_every_kind_of_part(client, messages):
    image = upload(client, "cat.PNG")
    content = [
        {"type": "text", "text": "Compare:"},
        {"type": "image_url", "image_url": {"url": "https://example.com/a.png"}},
        {"type": "image_file", "image_file": {"file_id": image.id, "detail": "low"}},
    ]
    made = messages.create(new_thread(client).id, role="user", content=content)
    assert made.to_dict()["content"] == [
        {"type": "text", "text": {"value": "Compare:", "annotations": []}},
        {"type": "image_url", "image_url": {"url": "https://example.com/a.png", "detail": "auto"}},
        content[2],
    ]
    assert (made.status, made.assistant_id, made.run_id) == ("completed", None, None)
    assert messages.retrieve(made.id, thread_id=made.thread_id) == made


def test_a_document_is_refused_as_an_image(client, messages):
    content = [{"type": "image_file", "image_file": {"file_id": upload(client, "a.pdf").id}}]
    with pytest.raises(openai.BadRequestError, match="expected a PNG, JPEG, GIF or WebP"):
        messages.create(new_thread(client).id, role="user", content=content)


def test_a_message_is_modified_and_deleted_only_through_its_own_thread(client, messages):
    made = messages.create(
        new_thread(client).id, role="assistant", content="Hi", metadata={"a": "1"}
    )
    other = new_thread(client)
    with pytest.raises(openai.NotFoundError, match="No message found"):
        messages.delete(made.id, thread_id=other.id)

    changed = messages.update(made.id, thread_id=made.thread_id, metadata={"b": "2"})
    assert changed.metadata == {"a": "1", "b": "2"}
    assert messages.delete(made.id, thread_id=made.thread_id).object == "thread.message.deleted"
    assert [text_of(message) for message in messages.list(made.thread_id)] == ["Hello?"]


def test_messages_are_filtered_by_run(client, messages, model):
    thread = new_thread(client)
    model.reply("First.")
    model.reply("Second.")
    first, _ = finish_run(client, thread=thread), finish_run(client, thread=thread)
    assert [text_of(message) for message in messages.list(thread.id, run_id=first.id)] == ["First."]


def test_an_attachment_joins_the_thread_until_its_file_is_deleted(client, messages):
    thread, file = new_thread(client), upload(client)
    attachments = [{"file_id": file.id, "tools": [{"type": "code_interpreter"}]}]
    made = messages.create(thread.id, role="user", content="Look.", attachments=attachments)
    assert made.to_dict()["attachments"] == attachments

    def code_files():
        return client.beta.threads.retrieve(thread.id).tool_resources.code_interpreter.file_ids

    assert code_files() == [file.id]
    client.files.delete(file.id)
    assert code_files() == []


def test_a_refused_message_leaves_nothing_behind(client, messages):
    thread = new_thread(client)
    with pytest.raises(openai.NotFoundError, match="No such File object: file-gone"):
        messages.create(thread.id, role="user", content="x", attachments=[{"file_id": "file-gone"}])
    assert len(messages.list(thread.id).data) == 1


def test_a_thread_holds_100000_messages_and_a_run_reads_only_the_newest(client, http, model):
    many = [{"role": "user", "content": f"m{number}"} for number in range(100_000)]
    thread = client.beta.threads.retrieve(
        http.post("/threads", json={"messages": many}).json()["id"]
    )
    messages = client.beta.threads.messages
    with pytest.raises(openai.BadRequestError, match="at most 100000 messages"):
        messages.create(thread.id, role="user", content="One too many.")

    messages.delete(messages.list(thread.id, order="asc", limit=1).data[0].id, thread_id=thread.id)
    messages.create(thread.id, role="user", content="Now it fits.")
    assert finish_run(client, thread=thread, max_prompt_tokens=300).status == "completed"
    assert str(model.last_messages).count("m99") in range(20, 60)
