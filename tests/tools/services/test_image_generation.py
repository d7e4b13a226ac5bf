import random
from base64 import b64decode, b64encode

import openai
import pytest

from tests.support import responses
from tests.support.markers import new_marker, places_of
from tests.support.model import Call
from tests.support.operations import used
from tests.support.responses import respond, said, user
from tests.support.runs import finish_run, messages_of, new_assistant, steps_of
from tests.support.services import SERVICE_KEY, Reply, ScriptedServices, png

TOOL = {"type": "image_generation"}
DRAW = Call("image_generation", {"prompt": "A lighthouse"})


def test_under_assistants_the_picture_is_a_file_and_a_part(connected, client, model, services):
    model.reply(DRAW)
    options = {"size": "auto", "quality": "low", "model": "gpt-image-1"}

    run = finish_run(client, new_assistant(client, tools=[TOOL | options]))

    sent = {"model": "painter", "prompt": "A lighthouse", "n": 1, "size": "1024x1024"}
    assert services.requests[0].fields == sent | {"quality": "low"}
    counted = used(connected, "usage/images", group_by=["model", "size"], sizes="1024x1024")
    assert {(each["model"], each["size"]) for each in counted} == {("painter", "1024x1024")}
    _, image = messages_of(client, run)[0].content
    file = client.files.retrieve(image.image_file.file_id)
    assert (file.purpose, file.filename[-4:]) == ("assistants_output", ".png")
    assert client.files.content(file.id).content == services.picture
    assert steps_of(client, run)[0].step_details.tool_calls[0].builtin["file_id"] == file.id

    def as_an_item():
        items = client.conversations.items.list(run.thread_id)
        return next(item for item in items if item.type == "image_generation_call")

    assert b64decode(as_an_item().result) == services.picture
    client.files.delete(file.id)
    assert as_an_item().result is None


def test_a_response_streams_a_large_picture(client, model, services, store):
    services.picture = png(random.Random(1).randbytes(2**21))
    model.reply(DRAW)

    events = list(respond(client, tools=[TOOL], store=store, stream=True))

    assert responses.story(events)[2:7] == [
        "output_item.added",
        "image_generation_call.in_progress",
        "image_generation_call.generating",
        "image_generation_call.completed",
        "output_item.done",
    ]
    call, _ = events[-1].response.output
    assert call == events[6].item
    assert (call.id[:3], call.status, call.revised_prompt) == ("ig_", "completed", "A lighthouse")
    assert b64decode(call.result) == services.picture
    assert len(str(model.last_messages)) < 2000


def test_a_picture_goes_with_its_response_and_an_unstored_one_is_nowhere(
    connected, client, model, services
):
    marker = new_marker()
    encoded = b64encode(png())[:12].decode() + marker * 4
    services.picture = b64decode(encoded)
    for store in False, True:
        assert places_of(connected, marker) == set()
        model.reply(DRAW)
        response = respond(client, tools=[TOOL], store=store)
        assert response.output[0].result == encoded

    assert client.responses.retrieve(response.id).output[0].result == encoded
    assert places_of(connected, marker) == {"steps.calls"}
    client.responses.delete(response.id)
    assert places_of(connected, marker) == set()


def test_in_a_conversation_a_picture_outlasts_later_turns_and_goes_with_its_item(
    connected, client, model, services
):
    marker = new_marker()
    encoded = b64encode(png())[:12].decode() + marker * 4
    services.picture = b64decode(encoded)
    conversation = client.conversations.create()
    model.reply(DRAW)
    call = respond(client, tools=[TOOL], conversation=conversation.id).output[0]
    respond(client, conversation=conversation.id)
    items, where = client.conversations.items, {"conversation_id": conversation.id}

    assert "The image was made" in dict(said(model))["tool"]
    assert items.retrieve(call.id, **where).result == encoded
    items.delete(call.id, **where)
    assert places_of(connected, marker) == set()


def test_a_call_that_is_named_later_tells_the_model_what_was_drawn(client, model):
    model.reply(DRAW)
    call = respond(client, tools=[TOOL]).output[0]

    respond(client, input=[user("Draw."), {"type": call.type, "id": call.id}, user("At night.")])

    assert "A lighthouse" in str(model.last_messages)
    assert "The image was made" in dict(said(model))["tool"]


@pytest.mark.parametrize("root", ["", "{}"], ids=["relative", "absolute"])
def test_a_picture_is_fetched_from_the_services_own_address(client, model, services, root):
    image = {"url": f"{root.format(services.url)}/generated-images/b64123.png"}
    services.replies.append(Reply(body={"data": [image]}))
    services.picture = b"\xff\xd8\xff\xe0 as a JPEG begins"
    model.reply(DRAW)

    call = respond(client, tools=[TOOL]).output[0]

    assert (b64decode(call.result), call.output_format) == (services.picture, "jpeg")


def test_an_unlisted_address_that_the_service_names_hears_nothing(client, model, services):
    other = ScriptedServices()
    services.replies.append(Reply(body={"data": [{"url": f"{other.url}/a.png"}]}))
    model.reply(DRAW)

    call = respond(client, tools=[TOOL]).output[0]

    other.close()
    assert (call.status, other.requests) == ("failed", [])


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (Reply(400, {"error": {"message": f"Blocked for {SERVICE_KEY}."}}), "Blocked for [key]."),
        (Reply(401, {"error": {"message": f"Incorrect API key: {SERVICE_KEY}"}}), "status 401"),
        (Reply(body={"data": []}), "without an image"),
        (Reply(body={"data": [{"b64_json": "é"}]}), "cannot be decoded"),
        (Reply(body={"data": [{"b64_json": b64encode(b"<svg/>").decode()}]}), "other than a PNG"),
    ],
    ids=range(5),
)
def test_a_failure_is_a_result_that_the_model_reads(
    connected, client, model, services, reply, words
):
    services.replies.append(reply)
    model.reply(DRAW)

    response = respond(client, tools=[TOOL])

    call = response.output[0]
    assert (response.status, call.status, call.result) == ("completed", "failed", None)
    assert words in model.last_messages[-1]["content"]
    assert SERVICE_KEY not in response.to_json() + str(model.requests) + connected.output


@pytest.mark.parametrize(("name", "value"), [("action", "edit"), ("output_format", "svg")])
def test_what_cannot_be_done_is_refused(client, name, value):
    for create in respond, new_assistant:
        with pytest.raises(openai.BadRequestError) as refusal:
            create(client, tools=[{**TOOL, name: value}])
        assert refusal.value.param == f"tools[0].{name}"
