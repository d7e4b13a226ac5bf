"""Every backup in backups/ was made by a release, and must restore in all later ones.

Never change one. To add this release's: python -m tests.storage.test_old_backups
"""

import tempfile
from importlib import metadata
from pathlib import Path

import pytest

from tests.support.model import ScriptedModel
from tests.support.operations import upload
from tests.support.runs import finish_run, new_assistant, new_thread, text_of
from tests.support.server import Server

BACKUPS = Path(__file__).with_name("backups")
DOCUMENT = b"The moon causes the tides."


def make(folder):
    model = ScriptedModel()
    with tempfile.TemporaryDirectory() as data, Server(data, model_base_url=model.url) as server:
        client = server.client()
        store = client.vector_stores.create(extra_body={"id": "vs_kept"})
        client.vector_stores.files.create_and_poll(
            upload(client, DOCUMENT).id, vector_store_id=store.id
        )
        assistant = new_assistant(client, name="Ünï\tcode", extra_body={"id": "asst_kept"})
        model.reply("First answer.")
        finish_run(client, assistant, new_thread(client, "Why?"))
        server.command("backup", folder).check_returncode()


@pytest.mark.parametrize("release", sorted(path.name for path in BACKUPS.glob("*")))
def test_a_backup_of_an_earlier_release_restores_and_works(release, tmp_path, server, model):
    restored = Server(tmp_path, database_url=server.empty_database(), model_base_url=model.url)

    result = restored.command("restore", BACKUPS / release)

    assert result.returncode == 0, result.stderr
    with restored:
        client = restored.client()
        [hit] = client.vector_stores.search("vs_kept", query="what moves the sea").data
        assert client.files.content(hit.file_id).content == DOCUMENT
        assistant = client.beta.assistants.retrieve("asst_kept")
        assert assistant.name == "Ünï\tcode"
        thread = client.beta.threads.retrieve(restored.sql("SELECT id FROM threads")[0][0])
        model.reply("Second answer.")
        finish_run(client, assistant, thread)
        messages = client.beta.threads.messages.list(thread.id, order="asc")
        assert [*map(text_of, messages)] == ["Why?", "First answer.", "Second answer."]


if __name__ == "__main__":
    make(BACKUPS / metadata.version("threadwell"))
