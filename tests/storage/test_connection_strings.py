"""What psql takes. Each string is tried with the real psql too, wherever that should take it."""

import asyncio
import os
import socket
import subprocess
from urllib.parse import parse_qs, quote, urlsplit

import pytest
import uvloop

from tests.support.operations import free_port
from tests.support.pgbouncer import CERTIFIED_NAME, PASSWORD, name_in, pgbouncer
from threadwell.errors import SetupError
from threadwell.storage.connection_string import parse
from threadwell.storage.database import open_database
from threadwell.storage.embedded import postgres_program
from threadwell.storage.endpoint import Endpoint
from threadwell.storage.survey import survey

WHO = "SELECT concat_ws(' ', current_user, current_database(), current_setting('work_mem'))"
URL = "postgresql://threadwell:{encoded}@127.0.0.1:{port}/{name}"
PAIRS = "user=threadwell password={password} port={port} dbname={name}"


@pytest.fixture(scope="module")
def facts(server):
    with pgbouncer(server) as bouncer:
        [sockets] = parse_qs(urlsplit(server.database_url).query)["host"]
        yield {
            "port": bouncer.port,
            "closed": free_port(),
            "name": name_in(server.empty_database()),
            "password": PASSWORD,
            "encoded": quote(PASSWORD, safe=""),
            "sockets": sockets,
            "encoded_sockets": quote(sockets, safe=""),
            "certificate": bouncer.certificate,
            "certified": CERTIFIED_NAME,
        }


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch, facts):
    for name in [name for name in os.environ if name.startswith("PG")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    service = "\n".join(["# Ours", "[ours]", "host=127.0.0.1", *PAIRS.format(**facts).split()])
    (tmp_path / ".pg_service.conf").write_text(f"{service}\nconnect_timeout=9\n")


def ask(text, query=WHO):
    async def as_a_server_does():
        async with open_database(await survey(text, None), 1) as database:
            return await database.across_projects().value(query)

    return uvloop.run(as_a_server_does())


def ask_psql(text):
    command = [postgres_program("psql"), "-XwAt", "-c", WHO, text]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


@pytest.mark.parametrize(
    "template",
    [
        URL + "?connect_timeout=10&keepalives=1&keepalives_idle=30&tcp_user_timeout=9000",
        URL + "?channel_binding=prefer&gssencmode=disable&sslmode=prefer&client_encoding=LATIN1",
        URL + "?application_name=mine&target_session_attrs=read-write&sslsni=0",
        "postgres://threadwell:{encoded}@127.0.0.1:{closed},127.0.0.1:{port}/{name}",
        "postgresql://someone@127.0.0.1:{closed}/other?port={port}&dbname={name}"
        "&user=threadwell&password={password}",
        "postgresql://threadwell@{encoded_sockets}/{name}?options=-c%20work_mem%3D7MB",
        PAIRS + " host = 127.0.0.1  application_name='it\\'s mine'",
        PAIRS + " host=never.invalid hostaddr=127.0.0.1",
        PAIRS + " host=127.0.0.1,127.0.0.1 port={closed},{port} load_balance_hosts=random",
        "host={sockets} user=threadwell dbname={name} options='--work-mem=9MB -c jit=on'",
        "service=ours",
        "postgresql:///postgres?service=ours",
    ],
)
def test_it_leads_where_it_leads_psql(facts, template):
    text = template.format(**facts)
    assert ask(text) == ask_psql(text)


def test_variables_and_the_password_file_fill_in_the_rest(facts, monkeypatch, tmp_path):
    (tmp_path / ".pgpass").touch(0o600)
    (tmp_path / ".pgpass").write_text("127.0.0.1:*:*:threadwell:" + PASSWORD.replace(":", "\\:"))
    for name, value in {"HOST": "127.0.0.1", "PORT": facts["port"], "USER": "threadwell"}.items():
        monkeypatch.setenv(f"PG{name}", str(value))
    assert ask(facts["name"]) == ask_psql(facts["name"])


@pytest.mark.parametrize(
    "template",
    [
        "postgresql+asyncpg://threadwell:{password}@127.0.0.1:{port}/{name}",
        URL + "?ssl=true",
        URL + "?ssl=require",
        URL + "?sslmode=require&channel_binding=require",
        URL + "?sslmode=verify-ca&sslrootcert={certificate}",
        PAIRS
        + " host={certified} hostaddr=127.0.0.1 sslmode=verify-full sslrootcert={certificate}",
        PAIRS + " host={certified} hostaddr=127.0.0.1 sslrootcert=system",
    ],
)
def test_tls_and_pasted_forms(facts, monkeypatch, template):
    """The psql that comes with the embedded database has no TLS."""
    monkeypatch.setenv("SSL_CERT_FILE", str(facts["certificate"]))
    assert ask(template.format(**facts), "SELECT current_database()") == facts["name"]


def test_options_hold_through_a_pooler_that_refuses_them(facts):
    text = (URL + "?options=-c+work_mem%3D7MB&statement_timeout=3s").format(**facts)
    both = "SELECT current_setting('work_mem') || current_setting('statement_timeout')"
    assert ask(text, both) == "7MB3s"


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        (PAIRS + " host={certified} hostaddr=127.0.0.1 sslrootcert=system", "certificate verify"),
        (
            PAIRS
            + " host=a.invalid hostaddr=127.0.0.1 sslmode=verify-full sslrootcert={certificate}",
            "Hostname mismatch",
        ),
        (URL + "?sslmode=sure", "sslmode"),
        (URL + "?password=hunter2", "authentication failed"),
        (URL + "?connect_timeout=soon", "connect_timeout must be a whole number"),
        (URL + "?conect_timeout=5", 'unrecognized configuration parameter "conect_timeout"'),
        ("postgresql://me:hunter2@127.0.0.1:http/db", "host or port is malformed"),
        ("postgresql://me:hunter2@127.0.0.1:99999/db", "up to 65535"),
        ("mysql://me:hunter2@127.0.0.1/db", "write it as postgresql://"),
        ("password='hunter2", "write it as postgresql://"),
        ("host=a,b,c port=1,2", "differ in length"),
        ("service=theirs", "defines the service 'theirs'"),
    ],
)
def test_a_refusal_names_its_cause_and_no_password(facts, template, cause):
    with pytest.raises(SetupError, match=cause) as refusal:
        ask(template.format(**facts))
    assert "hunter2" not in str(refusal.value)
    assert PASSWORD not in str(refusal.value)


@pytest.mark.parametrize("password", ["a@b", "a@b@c", "a/b", "1/b", "a#b", "a?b", "100%", "a:b+c"])
def test_a_password_need_not_be_encoded(password):
    options = parse(f"postgresql://me:{password}@[::1]:5433/db?user=me@corp")
    assert options.pop("password") == password
    assert options == {"user": "me@corp", "host": "::1", "port": "5433", "dbname": "db"}


def test_a_silent_host_is_left_for_the_next(facts):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        hosts = f" host=127.0.0.1,127.0.0.1 port={silent.getsockname()[1]},{facts['port']}"
        assert ask((PAIRS + hosts + " connect_timeout=2").format(**facts), "SELECT true")


def test_demanding_channel_binding_demands_tls_and_keepalives_are_set(facts):
    async def look():
        text = (URL + "?sslmode=disable&channel_binding=require&keepalives_count=3").format(**facts)
        connection = await Endpoint.of(text, "URL").connect()
        about = connection._transport.get_extra_info
        assert about("ssl_object")
        assert about("socket").getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPCNT) == 3
        await connection.close()

    asyncio.run(look())
