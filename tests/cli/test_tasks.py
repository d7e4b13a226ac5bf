import re

import pytest

from tests.support.model import Call
from tests.support.server import Server
from threadwell.cli.tasks.attempt import Outcome
from threadwell.cli.tasks.catalog import TASKS

BY_NAME = {task.name: task for task in TASKS}
ROWS = [line.split(",") for line in BY_NAME["a plot"].files["sales.csv"].split()[1:]]
TOTAL = sum(int(revenue) for _, revenue in ROWS)
TOTALS = "\n".join(
    f"{region},{sum(int(revenue) for name, revenue in ROWS if name == region)}"
    for region in ("north", "south", "west")
)


def capable(request):
    """Gets all right but the long thread, and writes one of its calls as text."""
    question = next(each["content"] for each in request["messages"] if each["role"] == "user")
    results = [each["content"] for each in request["messages"] if each["role"] == "tool"]
    if "Japan" in question or "Note 1" in question:
        return ["Tokyo."]
    if "Okafor" in question and len(results) == 1:
        return [Call("balance", {"customer_id": results[0]})]
    if results:
        return ['{"city": "Lisbon", "celsius": 27}' if "JSON" in question else " ".join(results)]
    calls = {
        "A-1047": ['[order_status(order_id="A-1047")]'],
        "Helsinki": [Call("temperature", {"city": city}) for city in ("Lisbon", "Helsinki")],
        "Lisbon": [Call("temperature", {"city": "Lisbon"})],
        "Okafor": [Call("find_customer", {"name": "Okafor"})],
        "gate": [Call("file_search", {"queries": ["side gate"]})],
    }
    return next(reply for word, reply in calls.items() if word in question)


def test_each_task_is_reported_and_nothing_is_left_behind(tmp_path, model):
    model.respond = capable
    installation = Server(tmp_path, model_base_url=model.url)

    result = installation.command("doctor", "--tasks")

    rows = re.findall(r"^(pass|FAIL|skip)  (.+?)  +(.*)", result.stdout, re.MULTILINE)
    assert [name for _, name, _ in rows] == list(BY_NAME), result.stdout + result.stderr
    assert [verdict for verdict, _, _ in rows] == [*["pass"] * 5, *["skip"] * 3, "pass", "FAIL"]
    assert re.fullmatch(r"\d+\.\d s +30 tokens  repairs: a call read from text", rows[1][2])
    assert "The answer lacks 739. It wrote 'Tokyo.'" in result.stdout
    assert "6 of 7 tasks passed, and 3 could not run." in result.stdout
    assert result.returncode == 1
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize("task", TASKS, ids=BY_NAME)
def test_repeating_the_question_passes_no_task(task):
    assert task.fault_in(Outcome(text=task.question))


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("a sum over a CSV", {"text": f"It is {TOTAL:,}.00."}, {"text": f"It is {TOTAL}0."}),
        ("a plot", {"images": 1}, {"text": "Here is the chart."}),
        ("a file to download", {"downloads": [TOTALS]}, {"downloads": [TOTALS[:-1]]}),
        ("a cited search", {"text": "4417", "cited": {"warehouse.txt"}}, {"text": "4417"}),
        ("no needless call", {"text": "Tokyo"}, {"text": "Tokyo", "rounds": [["order_status"]]}),
    ],
)
def test_a_near_miss_fails(name, right, wrong):
    assert BY_NAME[name].fault_in(Outcome(**right)) is None
    assert BY_NAME[name].fault_in(Outcome(**wrong))
