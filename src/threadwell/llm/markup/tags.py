"""The tags around a model's thoughts, and those that its server should have removed."""

import regex

from threadwell.llm.markup.source import any_of

# A prompt may ask for these as the form of its answer.
COMMON_THOUGHTS = {f"<{name}>": f"</{name}>" for name in ("thinking", "thought")}
THOUGHTS = COMMON_THOUGHTS | {
    "<think>": "</think>",
    "<seed:think>": "</seed:think>",
    "<mm:think>": "</mm:think>",
    "[THINK]": "[/THINK]",  # Magistral
    "<|channel>thought": "<channel|>",  # Gemma 4
    "<unused94>thought": "<unused95>",  # MedGemma
    "<|inner_prefix|>": "<|inner_suffix|>",  # Apertus
    "<|START_THINKING|>": "<|END_THINKING|>",  # Command R
    "\u25c1think\u25b7": "\u25c1/think\u25b7",  # Kimi-VL
}
THOUGHT = regex.compile(any_of(*THOUGHTS))
# Of blocks that a chat template may open itself, so that the reply holds only their end.
LONE_ENDINGS = {
    THOUGHTS[tag]: tag
    for tag in ("<think>", "<seed:think>", "<mm:think>", "[THINK]", "<|channel>thought")
}
LONE_ENDING = regex.compile(any_of(*LONE_ENDINGS))
THINK, END_OF_THINK = regex.compile("<think>"), regex.compile("</think>")
# What follows a tag that ends a thought, and not one that a sentence speaks of.
ANSWER_AT_ONCE, ANSWER_SOON = regex.compile(r"[A-Z0-9]"), regex.compile(r"\n| ?[A-Z0-9]")
# Hunyuan, GLM, Ernie and Granite put the answer that follows a thought into an element.
ANSWER_ELEMENT = regex.compile(r"<(answer|response)>")

END_OF_TURN = regex.compile(
    any_of(
        *("<|im_end|>", "<|endoftext|>", "<|end_of_text|>", "<|eot_id|>", "<|eom_id|>", "<|eot|>"),
        *("<end_of_turn>", "<turn|>", "<|end|>", "<|return|>", "<|call|>", "</s>"),
        "<\uff5cend\u2581of\u2581sentence\uff5c>",
    )
)
START_OF_TURN = regex.compile(
    any_of("<|im_start|>", "<|start_header_id|>", "<start_of_turn>", "<|turn>")
)
OWN_TURN = regex.compile(rf"{START_OF_TURN.pattern}(?:assistant|model)(?:<\|end_header_id\|>|\n)")
AROUND_AN_ANSWER = regex.compile(
    any_of("<|begin_of_box|>", "<|end_of_box|>", "<|START_RESPONSE|>", "<|END_RESPONSE|>")
)
# A model that is not stopped after its call goes on to make the result up.
RESULT = regex.compile(
    any_of(
        *("<tool_response>", "<|tool_response>", "<tool_result>", "<start_function_response>"),
        *("[TOOL_RESULTS]", "<|observation|>", "<|start|>functions.", "<|call|>"),
        "<\uff5ctool\u2581outputs\u2581begin\uff5c>",
    )
)

# gpt-oss writes a series of messages, each under a header that names its channel and recipient.
_CHANNEL = "(?:analysis|commentary|final)"
_FIELD = r"<\|(?:channel|constrain)\|>"
HEADER = regex.compile(
    rf"(?:<\|start\|>assistant|<\|channel\|>{_CHANNEL}|to=[\w.-]{{1,99}} ?{_FIELD})"
    rf"(?:[\w\s.=-]|{_FIELD}){{0,200}}<\|message\|>"
)
RECIPIENT = regex.compile(r"to=([\w.-]+)")
# Its headers as they are left by a server that drops special tokens.
BARE_ANALYSIS = regex.compile(r"analysis[A-Z]")
BARE_HEADER = regex.compile(
    r"assistant(?:final|(?:commentary|analysis) to=(?P<recipient>[\w.-]{1,99}) (?:json|code)?)"
)
END_OF_MESSAGE = regex.compile(any_of("<|end|>", "<|call|>", "<|return|>", "<|start|>"))
END_OF_ANALYSIS = regex.compile(rf"<\|end\|>|{HEADER.pattern}")
