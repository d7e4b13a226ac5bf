import asyncio
import json
import re
import unicodedata
from datetime import UTC, datetime

import openai
import pytest

from tests.support.runs import new_assistant
from tests.support.server import Server
from threadwell.cli.keys import expiry
from threadwell.errors import SetupError
from threadwell.resources import keys
from threadwell.resources.projects import checked_name
from threadwell.storage.address import Address
from threadwell.storage.database import open_database


def test_a_key_works_from_its_creation_to_its_revocation(server, project_name):
    created = server.command("keys", "create", "--project", project_name)
    assert re.fullmatch(r"sk-\S{40,}\n", created.stdout)
    key, key_id = created.stdout.strip(), re.search(r"key_\w+", created.stderr)[0]
    client = server.client(api_key=key)
    assistant = new_assistant(client)
    assert list(client.beta.assistants.list()) == [assistant]

    assert server.command("keys", "revoke", key_id).returncode == 0
    with pytest.raises(openai.AuthenticationError):
        client.beta.assistants.list()

    listing = server.command("keys", "list").stdout
    assert re.search(rf"^{key_id} +{project_name} .* revoked$", listing, re.MULTILINE)
    assert key not in listing + str(server.sql("SELECT * FROM api_keys"))


def test_a_key_is_made_with_a_kind_a_name_and_an_expiry(server):
    options = ("--admin", "--read-only", "--name", "Grafana", "--expires", "2099-01-31")
    created = server.command("keys", "create", *options)

    own = server.http(created.stdout.strip()).get("/key").json()
    assert (own["kind"], own["read_only"], own["name"]) == ("admin", True, "Grafana")
    listed = rf"^{own['id']} +- .* Grafana +admin,read-only +20\S+ \S+ +2099-01-31 00:00 +active$"
    assert re.search(listed, server.command("keys", "list").stdout, re.MULTILINE)
    mixed = server.command("keys", "create", "--admin", "--project", "x")
    assert (mixed.returncode, mixed.stdout) == (1, "")


NOW = datetime(2030, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("36h", "01-02 12:00"), ("2w", "01-15 00:00"), ("2030-03-01T02:00+02:00", "03-01 00:00")],
)
def test_an_expiry_is_a_span_or_a_moment(text, expected):
    assert f"{expiry(text, NOW):%m-%d %R}" == expected


@pytest.mark.parametrize("text", ["", "soon", "30", "0d", "-1d", "2029-12-31", "9" * 20 + "w"])
def test_an_expiry_that_is_unclear_or_past_is_refused(text):
    with pytest.raises(SetupError, match="--expires"):
        expiry(text, NOW)


def test_keys_are_managed_with_no_server_running(tmp_path):
    idle = Server(tmp_path)
    key = idle.command("keys", "create", "--project", "Büro 7").stdout.strip()

    assert "of the project 'Büro 7'" in idle.command("keys", "revoke", key).stdout
    [listed] = json.loads(idle.command("keys", "list", "--json").stdout)
    assert listed["project"] == "Büro 7"
    assert listed["revoked_at"]
    assert not (idle.data_dir / "postgres" / "postmaster.pid").exists()


def test_revoking_an_unknown_key_fails_without_repeating_it(server):
    result = server.command("keys", "revoke", "sk-mistyped")

    assert result.returncode == 1
    assert result.stderr == "There is no such key: `threadwell keys list` shows the ids.\n"


def test_a_revoked_key_does_not_come_back_through_the_settings(server):
    async def admitted():
        async with (
            open_database(Address.of(server.database_url), 1) as database,
            database.across_projects(atomic=True) as db,
        ):
            await db.execute("SAVEPOINT untouched")
            await keys.use_setting_key(db, "leaked")
            await keys.revoke(db, "leaked")
            await keys.use_setting_key(db, "new")
            found = [await keys.is_active(db, "new")]
            await keys.use_setting_key(db, "leaked")
            found += [await keys.is_active(db, key) for key in ("new", "leaked")]
            await db.execute("ROLLBACK TO untouched")
            return found

    assert asyncio.run(admitted()) == [True, False, False]


def test_project_names_that_look_the_same_are_the_same():
    assert checked_name(unicodedata.normalize("NFD", " café\r\n")) == "café"


@pytest.mark.parametrize("name", ["", " ", "a\nb", "\x1b[31m", "\udcff", "x" * 65])
def test_a_project_name_is_one_short_printable_line(name):
    with pytest.raises(SetupError, match="printable"):
        checked_name(name)
