import asyncio
import json
import secrets
import shutil
import time
from pathlib import Path

import pytest

from tests.support.model import Call
from tests.support.operations import stored_blobs, upload
from tests.support.runs import (
    WEATHER,
    answer_of,
    finish_run,
    new_assistant,
    new_thread,
    settled,
    submit,
    text_of,
)
from tests.support.server import Server, run_sql, wait_for
from threadwell.errors import SetupError
from threadwell.settings.server import ServerSettings
from threadwell.storage.address import Address
from threadwell.storage.backup.folder import BackupFolder, new_backup_folder
from threadwell.storage.backup.save import save
from threadwell.storage.blobs import Blobs

AWKWARD = 'tab\t, newline\n, \\N, \\., a quote " and 😀'


class Original:
    """A running installation with a bit of everything, and a backup of it."""

    def __init__(self, server, model):
        self.server, self.client = server, server.client()
        client = self.client
        self.file = upload(client, bytes(range(256)) * 99, "bytes.bin")
        self.deleted = new_assistant(client)
        self.assistant = new_assistant(client, tools=[WEATHER], name=AWKWARD, temperature=0.1 + 0.2)
        client.beta.assistants.delete(self.deleted.id)
        self.thread = new_thread(client, AWKWARD)
        model.reply(Call("get_weather", {"city": "Oslo"}))
        self.run = finish_run(client, self.assistant, self.thread)
        self.backup = server.folder / "backups" / "monday"
        result = server.command("backup", self.backup)
        assert result.returncode == 0, result.stderr


@pytest.fixture(scope="module")
def original(tmp_path_factory, server, model_server):
    model_server.reset()
    settings = {"database_url": server.new_database(), "model_base_url": model_server.url}
    with Server(tmp_path_factory.mktemp("original"), **settings) as started:
        yield Original(started, model_server)


@pytest.fixture
def copy(original, tmp_path):
    return Path(shutil.copytree(original.backup, tmp_path / "copy"))


def database_without_a_superuser(server):
    url, user = server.empty_database(), f"user_{secrets.token_hex(4)}"
    [(name,)] = run_sql(url, "SELECT current_database()")
    run_sql(url, "CREATE EXTENSION vector")
    run_sql(url, f"CREATE USER {user}")
    run_sql(url, f"ALTER DATABASE {name} OWNER TO {user}")
    return url.replace("threadwell@", f"{user}@")


def rules_of(url):
    """The constraints and triggers, which a restore sets aside while it loads."""
    return run_sql(
        url,
        """SELECT conname, pg_get_constraintdef(oid) FROM pg_constraint
           WHERE connamespace = 'public'::regnamespace
           UNION ALL
           SELECT tgname, tgrelid::regclass || tgenabled::text FROM pg_trigger
           WHERE NOT tgisinternal ORDER BY 1, 2""",
    )


def test_an_installation_moves_to_another_database_and_s3(
    original, server, model, bucket, tmp_path
):
    settings = {"database_url": database_without_a_superuser(server), "files_url": bucket.url}
    moved = Server(tmp_path, env=bucket.env, model_base_url=model.url, **settings)

    result = moved.command("restore", original.backup)

    assert result.returncode == 0, result.stderr
    assert rules_of(moved.database_url) == rules_of(original.server.database_url)
    assert moved.sql("SELECT stored_bytes FROM projects")[0][0] == original.file.bytes
    with moved:
        client = moved.client()
        assert client.files.content(original.file.id).content == bytes(range(256)) * 99
        after_deleted = client.beta.assistants.list(order="asc", after=original.deleted.id)
        assert after_deleted.data == [original.assistant]
        run = settled(client, submit(client, original.run, "Snow"))
        messages = client.beta.threads.messages.list(run.thread_id, order="asc")
        assert [*map(text_of, messages)] == [AWKWARD, answer_of(client, run)]
        assert run.status == "completed"


def test_a_backup_is_of_one_moment_whatever_is_written_or_deleted_meanwhile(original, tmp_path):
    server, client = original.server, original.client
    doomed = upload(client, b"deleted during the backup")
    stored = stored_blobs(server)

    def interfere(progress):
        if progress == "Saving the table api_keys":
            upload(client, b"too late")
            client.files.delete(doomed.id)
            time.sleep(0.3)  # For housekeeping, which the deletion wakes, to remove it if it could.

    blobs = Blobs(ServerSettings(data_dir=server.data_dir))
    with new_backup_folder(tmp_path / "backup") as draft:
        asyncio.run(save(Address.of(server.database_url), blobs, draft, interfere))

    saved = {path.read_bytes() for path in (tmp_path / "backup").glob("files/*/*")}
    assert len(saved) == len(stored)
    assert b"deleted during the backup" in saved
    assert b"too late" not in saved
    wait_for(lambda: not server.sql("SELECT FROM loose_blobs"))


def test_a_restore_refuses_a_database_that_has_data(original):
    before = original.server.sql("SELECT * FROM messages")

    result = original.server.command("restore", original.backup)

    assert result.returncode == 1
    assert "a restore never overwrites" in result.stderr
    assert original.server.sql("SELECT * FROM messages") == before


def test_a_backup_refuses_a_folder_that_has_anything(original):
    with pytest.raises(SetupError, match="already exists"), new_backup_folder(original.backup):
        pass


def test_a_backup_that_cannot_be_whole_leaves_nothing_unless_told_to_skip(original, tmp_path):
    without_files = Server(tmp_path, database_url=original.server.database_url)
    backups = tmp_path / "backups"

    refused = without_files.command("backup", backups / "first")
    assert refused.returncode == 1
    assert "--skip-missing-files" in refused.stderr
    assert not any(backups.iterdir())

    skipped = without_files.command("backup", backups / "first", "--skip-missing-files")
    assert "missing) as of" in skipped.stdout


@pytest.mark.parametrize("pattern", ["files/*/*", "tables/messages.*", "SHA256SUMS", "*.json"])
@pytest.mark.parametrize(
    "harm", [Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:-9])]
)
def test_damage_to_any_part_of_a_backup_is_noticed(copy, pattern, harm):
    harm(next(copy.glob(pattern)))

    with pytest.raises(SetupError, match=r"is damaged|not a finished backup"):
        BackupFolder(copy).verify()


def test_a_restore_that_fails_late_leaves_the_database_empty(copy, server, tmp_path):
    manifest = json.loads((copy / "manifest.json").read_text())
    manifest["tables"][-1]["columns"].append("unknown")
    (copy / "manifest.json").write_text(json.dumps(manifest))
    target = Server(tmp_path, database_url=server.empty_database())

    result = target.command("restore", copy)

    assert result.stderr.startswith("Nothing was restored, as the database failed")
    assert not target.sql("SELECT FROM pg_tables WHERE schemaname = 'public'")
