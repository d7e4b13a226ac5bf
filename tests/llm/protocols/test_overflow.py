import json

import pytest

from tests.llm.stub import ask, prompt, refuses, says
from threadwell.errors import RunFailure
from threadwell.llm.protocols.faults import Kind, fault_of_response
from threadwell.llm.reply import ContextOverflow

OVERFLOWS = {
    "<400> InternalError.Algo.InvalidParameter: Range of input length should be [1, 4096]": 4096,
    "Trying to keep the first 9000 tokens when context the overflows. However, the model is "
    "loaded with context length of only 4096 tokens, which is not enough.": 4096,
    "Input length (9000 tokens) exceeds the maximum allowed length (4090 tokens).": 4090,
    "You passed 9000 input tokens and requested 0 output tokens. However, the model's context "
    "length is only 8192 tokens, resulting in a maximum input length of 8192 tokens.": 8192,
    "The prompt (total length 25938) is too long to fit into the model (context length 4096)": 4096,
    "The decoder prompt (length 9000) is longer than the maximum model length of 4096.": 4096,
    "Cannot truncate prompt with n_keep (9000) >= n_ctx (4096)": 4096,
    "`inputs` tokens + `max_new_tokens` must be <= 4096. Given: 9000 `inputs` tokens": 4096,
    "Your request exceeded model token limit: 131072": 131072,
    "The input token count (9000) exceeds the maximum number of tokens allowed (8192).": 8192,
    "max_tokens must be at least 1, got -53.": None,
    "Input is too long for requested model.": None,
    "too many tokens: size limit exceeded by 900 tokens": None,
}
OTHERS = [
    "max_tokens is too large: 9000. This model supports at most 4096 completion tokens.",
    "Invalid 'tools[0].function.description': string too long. Expected maximum length 1024.",
    "image exceeds 5 MB maximum: 7340032 bytes > 5242880 bytes",
    "Rate limit reached on tokens per min: Limit 30000, Used 29000, Requested 4000 tokens.",
    "This request would exceed your organization's rate limit of 30,000 input tokens per minute.",
]


def fault_of(message, status=400):
    return fault_of_response(status, {}, json.dumps({"error": {"message": message}}).encode())


@pytest.mark.parametrize("message", OVERFLOWS)
def test_an_overflow_is_told_by_its_parts(message):
    fault = fault_of(message)
    assert (fault.kind, fault.window) == (Kind.OVERFLOW, OVERFLOWS[message])


@pytest.mark.parametrize("message", OTHERS)
def test_another_limit_is_no_overflow(message):
    assert fault_of(message, 429 if "minute" in message else 400).kind is not Kind.OVERFLOW


@pytest.mark.anyio
@pytest.mark.parametrize(
    ("status", "is_refused", "is_overflow"),
    [
        (400, lambda text: len(text) > 8000, True),
        (500, lambda text: len(text) > 8000, True),
        (400, lambda text: "odd" in text, False),
        (400, lambda text: True, False),
    ],
)
async def test_an_overflow_in_unknown_words_is_told_by_experiment(
    models, stub, status, is_refused, is_overflow
):
    def respond(body):
        text = body["messages"][0]["content"]
        return refuses(status, f"输入{len(text)}有误") if is_refused(text) else says("ok")

    stub.respond = respond
    with pytest.raises(RunFailure) as failure:
        await ask(models, prompt("odd " * 3000))
    assert isinstance(failure.value, ContextOverflow) == is_overflow
