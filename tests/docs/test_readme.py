"""What the README tells a newcomer to run."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.model import DEFAULT_ANSWER, Call
from tests.support.server import environment
from threadwell.settings import Settings

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.fixture
def run(server, model):
    exported = environment() | {"OPENAI_BASE_URL": server.url, "OPENAI_API_KEY": server.key}
    return lambda *command: subprocess.check_output(command, cwd=ROOT, env=exported, text=True)


def test_the_quickstart_prints_the_answer(run):
    assert run(sys.executable, "examples/quickstart.py").startswith(DEFAULT_ANSWER)


def test_the_rejoining_example_prints_the_answer(run):
    assert run(sys.executable, "examples/rejoin.py").startswith(DEFAULT_ANSWER)


def test_the_function_example_makes_a_round_trip(run, model):
    model.reply(Call("get_weather", {"city": "Paris"}))
    model.respond = lambda request: [request["messages"][-1]["content"]]
    printed = run(sys.executable, "examples/function_calling.py")
    assert printed.endswith("It is sunny and 21 degrees in Paris.\n")


def test_the_curl_example_works_as_pasted(run):
    [script] = re.findall(r"```sh\n(curl.*?)```", PAGES[0].read_text(), re.DOTALL)
    printed = run("sh", "-e", "-c", script)
    assert DEFAULT_ANSWER in printed
    assert printed.endswith("event: done\ndata: [DONE]\n\n")


def test_the_manual_names_every_setting_and_no_other():
    named = set(re.findall(r"THREADWELL_([A-Z_]+)", "".join(page.read_text() for page in PAGES)))
    tables = {"backends", "mcp", "models"}
    assert {name.lower() for name in named} == Settings.model_fields.keys() - tables | {"config"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]+`", "", page.read_text())
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_responses_example_streams_two_answers(run):
    assert run(sys.executable, "examples/responses.py").startswith(f"{DEFAULT_ANSWER}\n" * 2)


def test_the_bridge_example_keeps_one_history(run, model):
    lines = run(sys.executable, "examples/bridge.py").splitlines()
    assert [line.split(":")[0] for line in lines] == ["user", "assistant"] * 3
    assert "And of Spain?" in str(model.last_messages)
