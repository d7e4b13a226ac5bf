"""The tasks. Where a tool is needed, the right answer cannot be had without it."""

import json
import re
from contextlib import suppress

from threadwell.cli.tasks.attempt import Function, Outcome, Task

_ORDER = Function(
    "order_status", "Looks up an order.", "order_id", {"1047": "It arrives on 23 October."}
)
_TEMPERATURE = Function(
    "temperature",
    "The temperature in a city now.",
    "city",
    {"lisbon": "27 degrees Celsius", "helsinki": "13 degrees Celsius"},
)
_CUSTOMER = Function("find_customer", "Finds a customer's id.", "name", {"okafor": "C-5521"})
_BALANCE = Function("balance", "What a customer owes.", "customer_id", {"5521": "386 euros"})

_HANDBOOK = {
    "parking.txt": "Visitors park in the north lot. A day pass costs 6 euros at the front desk.",
    "warehouse.txt": "The warehouse opens at seven. The code for its side gate is 4417.",
    "holidays.txt": "Staff have 28 days of holiday a year. Up to 5 may be carried over.",
}
_SALES = [(("north", "south", "west")[row % 3], 100 + row * row % 389) for row in range(240)]
_SALES_FILE = {"sales.csv": "region,revenue\n" + "".join(f"{a},{b}\n" for a, b in _SALES)}
_TOTALS = {region: sum(b for a, b in _SALES if a == region) for region, _ in _SALES[:3]}

_REPORT = {
    "name": "report",
    "strict": True,
    "schema": {
        "type": "object",
        "properties": {"city": {"type": "string"}, "celsius": {"type": "integer"}},
        "required": ["city", "celsius"],
        "additionalProperties": False,
    },
}


def _note(number: int) -> str:
    if number == 2:
        return "Note 2: the key to the archive is in locker 739."
    return (
        f"Note {number}: room {100 + number * 7} was inspected today. Its windows, lights and "
        "heating are in order, and the next inspection is due in the spring."
    )


_NOTES = [
    {"role": role, "content": text}
    for number in range(1, 51)
    for role, text in (("user", _note(number)), ("assistant", "I have noted that."))
]


def _has(text: str, wanted: object) -> bool:
    """As a whole word or number, however its thousands are marked."""
    joined = re.sub(r"(?<=\d)(?:\{,\}|[,.'\s])(?=\d{3}\b)", "", text)
    pattern = re.compile(rf"(?<![\d.]){wanted}(?!\d|\.\d*[1-9])", re.IGNORECASE)
    return bool(pattern.search(text) or pattern.search(joined))


def _lacks(outcome: Outcome, *wanted: object) -> str | None:
    missing = [each for each in wanted if not _has(outcome.text, each)]
    return f"The answer lacks {missing[0]}." if missing else None


def _needless_call(outcome: Outcome) -> str | None:
    return "It called a function." if outcome.rounds else _lacks(outcome, "Tokyo")


def _not_parallel(outcome: Outcome) -> str | None:
    if not any(len(calls) > 1 for calls in outcome.rounds):
        return "It did not make both calls at once."
    return _lacks(outcome, 27, 13)


def _not_cited(outcome: Outcome) -> str | None:
    is_cited = "warehouse.txt" in outcome.cited
    return _lacks(outcome, 4417) or (None if is_cited else "It did not cite warehouse.txt.")


def _no_totals(outcome: Outcome) -> str | None:
    if any(all(_has(text, total) for total in _TOTALS.values()) for text in outcome.downloads):
        return None
    return "The file's totals are wrong." if outcome.downloads else "It linked no file."


def _wrong_report(outcome: Outcome) -> str | None:
    with suppress(ValueError, AttributeError):
        report = json.loads(outcome.text)
        if report.keys() == {"city", "celsius"}:
            return None if report["celsius"] == 27 else "The temperature is wrong."
    return "The answer is not the JSON that was asked for."


TASKS = (
    Task("no needless call", "What is the capital of Japan?", _needless_call, [_ORDER]),
    Task("a function", "When will order A-1047 arrive?", lambda o: _lacks(o, 23), [_ORDER]),
    Task(
        "parallel calls",
        "How warm is it in Lisbon and in Helsinki? Look both up at once.",
        _not_parallel,
        [_TEMPERATURE],
    ),
    Task(
        "one call after another",
        "How much does the customer Okafor owe?",
        lambda outcome: _lacks(outcome, 386),
        [_CUSTOMER, _BALANCE, _ORDER],
    ),
    Task(
        "a cited search",
        "What is the code for the warehouse's side gate?",
        _not_cited,
        builtin="file_search",
        files=_HANDBOOK,
    ),
    Task(
        "a sum over a CSV",
        "What is the sum of the revenue column in sales.csv?",
        lambda outcome: _lacks(outcome, sum(_TOTALS.values())),
        builtin="code_interpreter",
        files=_SALES_FILE,
    ),
    Task(
        "a plot",
        "Show me a bar chart of the total revenue of each region in sales.csv.",
        lambda outcome: None if outcome.images else "It showed no image.",
        builtin="code_interpreter",
        files=_SALES_FILE,
    ),
    Task(
        "a file to download",
        "Give me a CSV file with the total revenue of each region in sales.csv.",
        _no_totals,
        builtin="code_interpreter",
        files=_SALES_FILE,
    ),
    Task(
        "JSON beside a tool",
        "How warm is it in Lisbon now? Answer in JSON.",
        _wrong_report,
        [_TEMPERATURE],
        response_format={"type": "json_schema", "json_schema": _REPORT},
    ),
    Task(
        "a long thread",
        "Which locker holds the key to the archive?",
        lambda outcome: _lacks(outcome, 739),
        history=_NOTES,
    ),
)
