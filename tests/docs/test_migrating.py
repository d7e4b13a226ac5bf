"""Runs the code in docs/migrating.md."""

import re
from pathlib import Path

import openai
import pytest

from tests.support.model import Call
from tests.support.runs import messages_of

PAGE = Path(__file__).parents[2] / "docs" / "migrating.md"


def test_the_recipe_brings_back_an_assistant_under_its_old_id(
    server, client, model, tmp_path, monkeypatch, capsys
):
    (tmp_path / "manuals").mkdir()
    (tmp_path / "manuals" / "pump.txt").write_text("Oil the P-200 every week.")
    (tmp_path / "manuals" / "torn.pdf").write_text("%PDF-1.7 and no more")
    (tmp_path / "instructions.txt").write_text("Help with pumps.")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENAI_BASE_URL", server.url)
    monkeypatch.setenv("OPENAI_API_KEY", server.key)
    code, made = "".join(re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)), {}

    exec(code, made)
    assert capsys.readouterr().out.startswith("torn.pdf ")

    model.reply(Call("file_search", {"queries": ["oil"]}))
    model.reply("Oil it.【1:0†pump.txt】")
    runs = client.beta.threads.runs
    run = runs.create_and_poll(thread_id=made["thread"].id, assistant_id="asst_YourOldAssistant")
    [citation] = messages_of(client, run)[0].content[0].text.annotations
    assert citation.file_citation.quote == "Oil the P-200 every week."
    assert model.last_messages[0]["content"].startswith("Help with pumps.")
    assert model.last_messages[1]["content"] == "My pump is a P-200."

    headers = {"OpenAI-Beta": "assistants=v1"}
    seen = client.beta.assistants.retrieve(run.assistant_id, extra_headers=headers)
    assert citation.file_citation.file_id in seen.file_ids

    with pytest.raises(openai.BadRequestError) as again:
        exec(code, {})
    assert again.value.code == "duplicate_id"
