"""One call, `weather(q="Oslo", days=2)`, in each family's form."""

from threadwell.llm.prompt import Function

WEATHER = Function(
    "weather",
    parameters={
        "type": "object",
        "properties": {"q": {"type": "string"}, "days": {"type": "integer"}},
    },
)
OSLO = ("weather", {"q": "Oslo", "days": 2})

ARGS = '{"q": "Oslo", "days": 2}'
JSON = f'{{"name": "weather", "arguments": {ARGS}}}'
LLAMA = f'{{"name": "weather", "parameters": {ARGS}}}'
PYTHON = 'weather(q="Oslo", days=2)'
HERMES = f"<tool_call>\n{JSON}\n</tool_call>"
CODER = (
    "<function=weather>\n<parameter=q>\nOslo\n</parameter>\n"
    "<parameter=days>\n2\n</parameter>\n</function>"
)
INVOKE = (
    '<invoke name="weather">\n<parameter name="q">Oslo</parameter>\n'
    '<parameter name="days">2</parameter>\n</invoke>'
)
TO = "to=functions.weather"

MARKED = {
    "Hermes": HERMES,
    "Hermes, never closed": f"<tool_call>{JSON}",
    "Hermes, a brace short": f"<tool_call>{JSON[:-1]}</tool_call>",
    "Hermes, a brace over": f"<tool_call>{JSON}}}</tool_call>",
    "Hermes, in Python's quotes": HERMES.replace('"', "'"),
    "Hermes, name last": f'<tool_call>{{"arguments": {ARGS}, "name": "weather"}}</tool_call>',
    "Hermes, around a fence": f"<tool_call>\n```json\n{JSON}\n```\n</tool_call>",
    "Qwen2.5-Coder": f"<tools>\n{JSON}\n</tools>",
    "Qwen3-Coder": f"<tool_call>\n{CODER}\n</tool_call>",
    "Qwen3-Coder, unopened": f"{CODER}\n</tool_call>",
    "Qwen3-Coder, a value unclosed": CODER.replace("</parameter>\n", "", 1),
    "Qwen3-Coder, the last value unclosed": CODER.replace("2\n</parameter>", "2"),
    "Qwen3-Coder, a value closed twice": CODER.replace("</parameter>", "</parameter>\n" * 2),
    "Hermes, named in its tag": f'<tool_call name="weather">{ARGS}</tool_call>',
    "Hermes, with a colon": f"<tool_call>weather: {ARGS}</tool_call>",
    "LongCat": f"<longcat_tool_call>{JSON}</longcat_tool_call>",
    "Apertus": f'<|tools_prefix|>[{{"weather": {ARGS}}}]<|tools_suffix|>',
    "Seed": f"<seed:tool_call>{CODER}</seed:tool_call>",
    "Llama, python_tag": f"<|python_tag|>{LLAMA}<|eom_id|>",
    "Llama, built-in style": '<|python_tag|>weather.call(q="Oslo", days=2)',
    "Llama, function tag": f"<function=weather>{ARGS}</function>",
    "Llama, function tag left open": f"<function=weather{ARGS}</function>",
    "Llama, function tag around it all": f"<function=weather {ARGS}></function>",
    "Llama, function tag with parentheses": f"<function=weather>({ARGS})</function>",
    "Llama, function tag opened twice": f"<function=weather>{ARGS}<function>",
    "Llama 4": f"<|python_start|>[{PYTHON}]<|python_end|>",
    "LFM2": f"<|tool_call_start|>[{PYTHON}]<|tool_call_end|>",
    "Mistral, old": f'[TOOL_CALLS] [{JSON[:-1]}, "id": "a1b2c3d4e"}}]</s>',
    "Mistral, new": f"[TOOL_CALLS]weather[ARGS]{ARGS}",
    "Mistral, with an id": f"[TOOL_CALLS]weather[CALL_ID]a1b2c3d4e[ARGS]{ARGS}",
    "Mistral, no separator": f"[TOOL_CALLS]weather{ARGS}",
    "gpt-oss": f"<|channel|>commentary {TO} <|constrain|>json<|message|>{ARGS}<|call|>",
    "gpt-oss, recipient first": (
        f"<|start|>assistant {TO}<|channel|>commentary json<|message|>{ARGS}"
    ),
    "gpt-oss, over two lines": f"<|channel|>commentary {TO}\n<|constrain|>json<|message|>{ARGS}",
    "Gemma 4": '<|tool_call>call:weather{q:<|"|>Oslo<|"|>,days:2}<tool_call|><|tool_response>',
    "FunctionGemma": (
        "<start_function_call>call:weather{q:<escape>Oslo<escape>,days:2}<end_function_call>"
    ),
    "DeepSeek V3": (
        "<｜tool▁calls▁begin｜><｜tool▁call▁begin｜>function<｜tool▁sep｜>weather\n"
        f"```json\n{ARGS}\n```<｜tool▁call▁end｜><｜tool▁calls▁end｜><｜end▁of▁sentence｜>"
    ),
    "DeepSeek R1, distilled": (
        f"<｜tool_calls_begin｜>function<｜tool▁sep｜>weather\n```json\n{ARGS}\n```"
        "<｜tool▁call▁end｜><｜tool▁calls▁end｜>"
    ),
    "DeepSeek V3.1": (
        f"<｜tool▁calls▁begin｜><｜tool▁call▁begin｜>weather<｜tool▁sep｜>{ARGS}"
        "<｜tool▁call▁end｜><｜tool▁calls▁end｜>"
    ),
    "DeepSeek V3.2": (
        '<｜DSML｜function_calls>\n<｜DSML｜invoke name="weather">\n'
        '<｜DSML｜parameter name="q" string="true">Oslo</｜DSML｜parameter>\n'
        '<｜DSML｜parameter name="days" string="false">2</｜DSML｜parameter>\n'
        "</｜DSML｜invoke>\n</｜DSML｜function_calls>"
    ),
    "GLM": (
        "<tool_call>weather\n<arg_key>q</arg_key>\n<arg_value>Oslo</arg_value>\n"
        "<arg_key>days</arg_key><arg_value>2</arg_value></tool_call>"
    ),
    "Kimi": (
        "<|tool_calls_section_begin|><|tool_call_begin|>functions.weather:0"
        f"<|tool_call_argument_begin|>{ARGS}<|tool_call_end|><|tool_calls_section_end|>"
    ),
    "MiniMax": f"<minimax:tool_call>\n{INVOKE}\n</minimax:tool_call>",
    "Granite 3": f"<|tool_call|>[{JSON}]",
    "Granite 20B": f"<function_call> {JSON}",
    "Phi-4": f"<|tool_call|>[{JSON}]<|/tool_call|>",
    "Nemotron": f"<TOOLCALL>[{JSON}]</TOOLCALL>",
    "OLMo 3": f"<function_calls>{PYTHON}</function_calls>",
    "Command R": (
        f'<|START_ACTION|>[{{"tool_call_id": "0", "tool_name": "weather", "parameters": {ARGS}}}]'
        "<|END_ACTION|>"
    ),
    "LM Studio": f"[TOOL_REQUEST]{JSON}[END_TOOL_REQUEST]",
}
BARE = {
    "Llama": LLAMA,
    "Llama, typed": f'{{"type": "function", {LLAMA[1:]}<|eot_id|>',
    "Llama, pythonic": f"[{PYTHON}]",
    "Mistral, its tag removed": f"[{JSON}]",
    "OpenAI's own shape": f'{{"tool_calls": [{{"type": "function", "function": {JSON}}}]}}',
    "other keys": f'{{"function_name": "weather", "params": {ARGS}}}',
    "a respelt name": LLAMA.replace("weather", "Weather"),
    "a name with a channel": JSON.replace("weather", "weather<|channel|>commentary"),
    **{f"in <{tag}>": f"<{tag}>\n{JSON}\n</{tag}>" for tag in ("tool", "response", "json", "xml")},
    "Hermes, unopened": f"{JSON}\n</tool_call>",
}
ONLY_AT_THE_START = {
    "Phi-4-mini": f"functools[{JSON}]",
    "Python": PYTHON,
    "Python, around JSON": f"weather({ARGS})",
    "a name on its own line": f"weather\n{ARGS}",
    "Mistral, new, its tag removed": f"weather{ARGS}",
    "gpt-oss, after the template's start": f" {TO}<|channel|>commentary<|message|>{ARGS}",
}
