"""Whatever a thread holds, a later plain question is answered, on any backend."""

import json
import random

import pytest

from tests.llm.strict_backends import BACKENDS, refusal
from tests.llm.stub import ask, prompt, refuses, says
from tests.support import model as scripted
from tests.support.runs import WEATHER, answer_of, finish_run, new_thread, settled, submit
from threadwell.llm.prompt import AssistantTurn, Call, Function, Image, SystemTurn, UserTurn

QUESTION = "What is two and two?"
HISTORIES = 40
TEXTS = [
    *("Hello.", "", " \n", "销售 🧵", '{"a": 1}', "<think>hm</think>Yes", "Look: <__media__>"),
    *("<|channel|>final<|message|>Four.", "<tool_response>1</tool_response>", "[TOOL_CALLS][{"),
]
IMAGES = ["data:image/png;base64,AAAA", "data:image/gif;base64,AAAA", "http://127.0.0.1:1/gone.png"]
NAMES = ["get_weather", "multi_tool_use.parallel", "f<|channel|>commentary", "", "天气", "x" * 90]
ARGUMENTS = ['{"city": "Oslo"}', "", "{oops", "[1]", "null", '{"a": NaN}', "print(1)"]
IDS = ["0", "functions.f:0", "abc123XYZ", "chatcmpl-tool-9f1c2d3e4f5a46178293a4b5c6d7e8f9"]


def random_turn(rng, origin):
    def state(**fields):
        return rng.choice([None, *({"origin": each, "fields": fields} for each in (origin, "x"))])

    def call():
        name, arguments, output = map(rng.choice, (NAMES, ARGUMENTS, TEXTS))
        return Call(f"call_{rng.random()}", name, arguments, output, state(id=rng.choice(IDS)))

    text = rng.choice(TEXTS)
    calls = [call() for _ in range(rng.randint(1, 3))]
    return rng.choice(
        [
            UserTurn([text]),
            UserTurn([text, *map(Image, rng.choices(IMAGES, k=rng.randint(1, 2)))]),
            SystemTurn(text),
            AssistantTurn(text),
            AssistantTurn(text, calls, state(reasoning_content="Hm.")),
        ]
    )


@pytest.mark.anyio
@pytest.mark.parametrize("backend", BACKENDS)
async def test_any_history_can_be_sent(models, stub, backend):
    answered = []

    def respond(body):
        if refused := refusal(backend, body):
            return refuses(*refused)
        answered.append(json.dumps(body, ensure_ascii=False).replace("\u200b", ""))
        return says("Four.")

    stub.respond = respond
    for seed in range(HISTORIES):
        rng = random.Random(f"{backend} {seed}")
        # Half of the histories meet a model of which nothing has been learnt.
        model = rng.choice(["known", f"new {seed}"])
        turns = [random_turn(rng, f"{model} at {stub.url}") for _ in range(rng.randint(0, 9))]
        # A history may also end with an assistant's message, or a system message.
        ending = [
            UserTurn([QUESTION]),
            *rng.choice([[], [AssistantTurn("So")], [SystemTurn("Go")]]),
        ]
        asked = prompt(
            model=model,
            instructions=rng.choice(["", "Be brief."]),
            turns=[*turns, *ending],
            functions=rng.choice([[], [Function("get_weather")]]),
        )
        answered.clear()

        assert (await ask(models, asked)).text == "Four.", seed

        [sent] = (body for body in answered if QUESTION in body)
        said = [turn.parts[0] if isinstance(turn, UserTurn) else turn.text for turn in turns]
        said += [call.output for turn in turns for call in getattr(turn, "calls", ())]
        lost = [
            text for text in said if json.dumps(text.strip(), ensure_ascii=False)[1:-1] not in sent
        ]
        assert not lost, seed


@pytest.mark.parametrize("seed", range(2))
def test_a_thread_that_other_models_wrote_goes_on_with_each_backend(client, model, seed):
    rng = random.Random(seed)
    thread = new_thread(client)
    for _ in range(3):
        image = {"type": "image_url", "image_url": {"url": rng.choice(IMAGES)}}
        content = [{"type": "text", "text": rng.choice(TEXTS[3:])}, image]
        client.beta.threads.messages.create(thread.id, role="user", content=content)
        odd = scripted.Call(rng.choice(NAMES[1:3] + NAMES[4:]).replace("f<", "g<"), "{oops")
        model.reply("Looking.", scripted.Call("get_weather", {"city": "Oslo"}), odd)
        paused = finish_run(client, thread=thread, tools=[WEATHER])
        settled(client, submit(client, paused, rng.choice(TEXTS)))

    def respond(body):
        if refused := refusal(body["model"].split()[0], body):
            return [scripted.Refuse(refused[0], {"error": {"message": refused[1]}})]
        return ["Four."]

    model.respond = respond
    for backend in BACKENDS:
        question = [{"role": "user", "content": QUESTION}]
        name = f"{backend} {seed}"
        run = finish_run(client, thread=thread, model=name, additional_messages=question)
        assert (run.last_error, answer_of(client, run)) == (None, "Four."), backend
