import runpy
from pathlib import Path

import pytest

from tests.support.model import Call
from tests.support.services import Reply

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def run_example(connected, model, services, monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("OPENAI_BASE_URL", connected.url)
    monkeypatch.setenv("OPENAI_API_KEY", connected.key)
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr("sys.argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / name))
        return capsys.readouterr().out

    return run


def test_web_search(run_example, model):
    for _ in "responses", "assistants":
        model.reply(Call("web_search", {"query": "tides"}))
        model.reply("At six【web1】.")

    assert run_example("web_search.py").count("- Tides at Brest: https://") == 2


def test_image_generation(run_example, model, services):
    model.reply(Call("image_generation", {"prompt": "A lighthouse"}))

    run_example("image_generation.py")

    assert Path("lighthouse.png").read_bytes() == services.picture


def test_file_url(run_example, model, services):
    services.replies.append(Reply(200, b"The harbour closes in May."))
    model.respond = lambda request: [str(request["messages"][-1]["content"])]

    assert "closes in May" in run_example("file_url.py", f"{services.url}/notice.txt")
