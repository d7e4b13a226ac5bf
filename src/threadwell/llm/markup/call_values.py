"""Calls that are written as one bracketed value, in JSON or in Python."""

import ast
import re
import warnings
from dataclasses import dataclass
from typing import Any

import regex

from threadwell.llm.markup.loose_json import as_json, value_of
from threadwell.llm.markup.source import Reading, Source, any_of
from threadwell.text import storable_json

NAME_KEYS = ("name", "function", "tool", "tool_name", "function_name")
USUAL_ARGUMENT_KEYS = ("arguments", "parameters", "args")
ARGUMENT_KEYS = (*USUAL_ARGUMENT_KEYS, "params", "input")
LIST_KEYS = ("tool_calls", "tool_call", "function_call", "function")
OTHER_KEYS = ("type", "id", "tool_call_id")

_STRUCTURE = re.compile(r"""[\[\](){}"'<]""")
_RAW_QUOTES = ('<|"|>', "<escape>")  # Gemma's, inside which nothing is escaped.
_QUOTE = regex.compile(any_of('"', "'", '"""', "'''", *_RAW_QUOTES))
_IN_STRING = re.compile(r"""["'<\\]""")
_NAME_IN_WRECK = re.compile(r"""["']name["']\s*:\s*["']([^"']*)|^\[?\s*([\w.-]+)\(""")
_ARGUMENTS_IN_WRECK = re.compile(r"""["'](?:arguments|parameters)["']\s*:\s*(.*)""", re.DOTALL)


@dataclass(frozen=True, slots=True)
class WrittenCall:
    name: str
    arguments: str  # Not always JSON. What is wrong with them goes back to the model.


def bracketed(source: Source) -> Reading[str]:
    """From an opening bracket to its partner. Failing that, to the next tag or the end."""
    start, depth = source.position, 0
    while character := (yield from source.skip_to(_STRUCTURE)):
        if character in "\"'<":
            if not (quote := (yield from source.take(_QUOTE))):
                break
            yield from _rest_of_string(source, quote[0])
            continue
        depth += 1 if source.step() in "[({" else -1
        if not depth:
            break
    return source.since(start)


def calls_in(text: str) -> list[WrittenCall]:
    """None, unless the value is calls and nothing else."""
    try:
        return _json_calls(value_of(text))
    except (ValueError, RecursionError):
        return _python_calls(text)


def keyed_calls_in(text: str) -> list[WrittenCall]:
    """Calls of the form `{"name": {arguments}}`, which only a tag can tell from other JSON."""
    try:
        value = value_of(text)
    except ValueError:
        return []
    calls = []
    for item in value if isinstance(value, list) else [value]:
        match list(item.items()) if isinstance(item, dict) else None:
            case [(name, dict(given))]:
                calls.append(WrittenCall(name, as_json(given)))
            case _:
                return []
    return calls


def wrecked_call(text: str) -> WrittenCall:
    """What can be told of a value that was marked as a call, and cannot be read as one."""
    name, arguments = _NAME_IN_WRECK.search(text), _ARGUMENTS_IN_WRECK.search(text)
    is_one = len(_NAME_IN_WRECK.findall(text)) == 1  # Or the others would be lost in silence.
    return WrittenCall(
        (name[1] or name[2] or "") if name else "", arguments[1] if arguments and is_one else text
    )


def _rest_of_string(source: Source, quote: str) -> Reading[None]:
    closing = regex.compile(regex.escape(quote))
    while (yield from source.skip_to(_IN_STRING)) and not (yield from source.take(closing)):
        if source.step() == "\\" and quote not in _RAW_QUOTES and (yield from source.peek()):
            source.step()


def _json_calls(value: Any) -> list[WrittenCall]:
    if isinstance(value, list):
        found = [_json_calls(item) for item in value]
        return [call for calls in found for call in calls] if all(found) else []
    if not isinstance(value, dict):
        return []
    fields = {key: item for key, item in value.items() if key not in OTHER_KEYS}
    names = [fields.pop(key) for key in NAME_KEYS if isinstance(fields.get(key), str)]
    if len(fields) > 1 or len(names) > 1:
        return []
    key, given = next(iter(fields.items()), (ARGUMENT_KEYS[0], {}))
    if not names:
        return _json_calls(given) if key in LIST_KEYS else []
    if key not in ARGUMENT_KEYS:
        return []
    return [WrittenCall(names[0], given if isinstance(given, str) else as_json(given))]


def _python_calls(text: str) -> list[WrittenCall]:
    """The text is parsed, never run."""
    try:
        with warnings.catch_warnings(action="ignore"):  # Of escapes such as `\d`.
            tree = ast.parse(text.strip(), mode="eval").body
        return list(map(_python_call, tree.elts if isinstance(tree, ast.List) else [tree]))
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return []


def _python_call(node: ast.expr) -> WrittenCall:
    match node:
        case ast.Call(func=name, args=[ast.Dict() as whole], keywords=[]):
            arguments = ast.literal_eval(_JsonConstants().visit(whole))
            return WrittenCall(ast.unparse(name), storable_json(as_json(arguments)))
    if not isinstance(node, ast.Call) or node.args or not all(each.arg for each in node.keywords):
        raise ValueError("not a call with named arguments")
    values = {each.arg: _JsonConstants().visit(each.value) for each in node.keywords}
    given = {name: ast.literal_eval(value) for name, value in values.items()}
    return WrittenCall(ast.unparse(node.func), storable_json(as_json(given)))


class _JsonConstants(ast.NodeTransformer):
    def visit_Name(self, node: ast.Name) -> ast.Constant:
        return ast.Constant(value_of(node.id))
