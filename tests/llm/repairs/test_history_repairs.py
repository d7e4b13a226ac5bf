import json

import pytest

from tests.llm import strict_backends as strict
from tests.llm.stub import ask, prompt, refuses, says
from threadwell.errors import RunFailure
from threadwell.llm.prompt import AssistantTurn, Call, Image, UserTurn

pytestmark = pytest.mark.anyio

OLD, NEW = "data:image/png;base64,T0xE", "data:image/png;base64,TkVX"
ASKED = UserTurn(["And this?", Image(NEW, is_asked_about=True)])
SEEN = [UserTurn(["What is this?", Image(OLD)]), AssistantTurn("A cat.")]


def obey(stub, rule, status=400):
    stub.respond = lambda body: refuses(status, rule(body)) if rule(body) else says("ok")


def names(reply):
    return [repair["name"] for repair in reply.end.repairs]


async def test_a_made_up_name_goes_back_in_a_spelling_that_is_taken(models, stub):
    made_up = Call("call_1", "multi_tool_use.parallel", "{}", "Error: no such tool.")
    await ask(models, prompt(turns=[UserTurn(["Hi"]), AssistantTurn("", [made_up])]))
    assert strict.calls(stub.bodies[0])[0]["function"]["name"] == "multi_tool_use_parallel"


async def test_a_servers_own_id_is_shortened_where_its_template_refuses_it(models, stub):
    obey(stub, strict.nine_character_ids, 500)
    state = {"origin": f"gpt-4o at {stub.url}", "fields": {"id": "a" * 32}}
    turns = [UserTurn(["Hi"]), AssistantTurn("", [Call("call_1", "f", "{}", "42", state)])]
    assert names(await ask(models, prompt(turns=turns))) == ["nine-character call ids"]
    assert not strict.answered_calls(stub.bodies[1])


async def test_parallel_calls_go_back_one_to_a_turn(models, stub):
    obey(stub, strict.single_calls)
    calls = [Call(f"call_{name}", name, "{}", f"from {name}") for name in "fgh"]
    await ask(models, prompt(turns=[UserTurn(["Hi"]), AssistantTurn("", calls)]))
    _, *rest = stub.bodies[1]["messages"]
    told = [each["content"] or each["tool_calls"][0]["function"]["name"] for each in rest]
    assert told == ["f", "from f", "g", "from g", "h", "from h"]


@pytest.mark.parametrize(
    "rule",
    [
        strict.reasoning_everywhere,
        lambda body: (
            "`reasoning_content` is missing"
            if "reasoning_content" not in body["messages"][1]
            else "reasoning_content" in body["messages"][3] and "`reasoning_content` is unexpected"
        ),
    ],
)
async def test_an_earlier_answer_gets_the_reasoning_field_that_its_backend_wants(
    models, stub, rule
):
    turns = [UserTurn(["Hi"]), AssistantTurn("", [Call("call_1", "f", "{}", "42")])]
    stub.respond = lambda body: (
        refuses(400, rule(body)) if len(body["messages"]) > 3 and rule(body) else says("ok")
    )
    reply = await ask(models, prompt(turns=[*turns, AssistantTurn("42."), UserTurn(["And?"])]))
    assert reply.text == "ok"


@pytest.mark.parametrize(
    ("status", "complaint"),
    [
        (400, "qwen is not a multimodal model"),
        (400, "At most 0 image(s) may be provided in one prompt."),
        (400, "Model does not support images. Please use a model that does."),
        (400, "Invalid content type. image_url is only supported by certain models."),
        (404, "No endpoints found that support image input"),
        (500, "image input is not supported - hint: you may need to provide the mmproj"),
        (500, "this model is missing data required for image input"),
    ],
)
async def test_on_a_text_only_model_old_images_give_way_and_a_new_one_fails(
    models, stub, status, complaint
):
    obey(stub, strict.text_only(complaint), status)
    for _ in range(2):
        reply = await ask(models, prompt(turns=[*SEEN, UserTurn(["And a dog?"])]))
    assert reply.end.repairs == [{"name": "no images", "weakens": True}]
    assert len(stub.bodies) == 4 and "cannot be shown" in stub.bodies[3]["messages"][0]["content"]
    with pytest.raises(RunFailure, match=r"image|multimodal") as failure:
        await ask(models, prompt(turns=[*SEEN, ASKED]))
    assert failure.value.code == "invalid_prompt"


async def test_where_one_image_is_allowed_the_newest_stays(models, stub):
    obey(stub, strict.one_image)
    await ask(models, prompt(turns=[*SEEN, ASKED]))
    assert strict.images(stub.bodies[1]) == [NEW]


@pytest.mark.parametrize(
    ("status", "complaint", "kept"),
    [
        (400, "Error while downloading http://127.0.0.1:1/a.png.", [OLD, NEW]),
        (400, "image URLs are not currently supported, please use base64", [OLD, NEW]),
        (500, "cannot identify image file", [NEW]),
        (413, "Request Entity Too Large", [NEW]),
    ],
)
async def test_an_image_that_cannot_be_used_costs_no_other_thread_its_images(
    models, stub, status, complaint, kept
):
    link = "http://127.0.0.1:1/a.png"
    obey(stub, lambda body: link in json.dumps(body) and complaint, status)
    await ask(models, prompt(turns=[UserTurn([Image(link)]), *SEEN, ASKED]))
    await ask(models, prompt(turns=[*SEEN, ASKED]))
    assert [strict.images(body) for body in stub.bodies[1:]] == [kept, [OLD, NEW]]


async def test_a_refusal_that_is_not_the_historys_leaves_the_history_alone(models, stub):
    obey(stub, lambda body: "Bad request")
    with pytest.raises(RunFailure, match="Bad request"):
        await ask(models, prompt(turns=[*SEEN, UserTurn(["And?"])]))
    assert [len(body["messages"]) for body in stub.bodies] == [3, 1]
