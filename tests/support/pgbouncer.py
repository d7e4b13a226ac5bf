"""Debian's PgBouncer, on loopback, in front of a test's database. It also gives one TCP and TLS."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import parse_qs, quote, urlsplit

import pytest

from tests.support.operations import free_port
from tests.support.server import wait_for

PASSWORD = "p@ss/w?r:d"
CERTIFIED_NAME = "db.invalid"
_SOCKET = ".s.PGSQL.5432"


class PgBouncer:
    def __init__(self, folder):
        self.port = free_port()
        self.certificate = folder / "certificate.pem"

    def url(self, database_url):
        password = quote(PASSWORD, safe="")
        return f"postgresql://threadwell:{password}@127.0.0.1:{self.port}/{name_in(database_url)}"


def name_in(database_url):
    return urlsplit(database_url).path[1:]


@contextmanager
def pgbouncer(server, **settings):
    """With its defaults but for `settings`. It serves every database of the server's Postgres."""
    if not (program := shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")):
        pytest.skip("PgBouncer is not installed.")
    [sockets] = parse_qs(urlsplit(server.database_url).query)["host"]
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        folder = Path(name)
        bouncer = PgBouncer(folder)
        _certify(bouncer.certificate, folder / "key.pem")
        (folder / "users").write_text(f'"threadwell" "{PASSWORD}"\n')
        settings = {
            "listen_addr": "127.0.0.1",
            "listen_port": bouncer.port,
            "unix_socket_dir": "",
            "auth_type": "scram-sha-256",
            "auth_file": folder / "users",
            "client_tls_sslmode": "allow",
            "client_tls_cert_file": bouncer.certificate,
            "client_tls_key_file": folder / "key.pem",
            **settings,
        }
        lines = "".join(f"{key} = {value}\n" for key, value in settings.items())
        os.link(Path(sockets, _SOCKET), folder / _SOCKET)  # Its own folder is private.
        (folder / "ini").write_text(f"[databases]\n* = host={folder}\n[pgbouncer]\n{lines}")
        user = []
        if os.geteuid() == 0:  # It must be told whom to run as.
            user = ["--user", "nobody"]
            for path in (folder, folder / "key.pem"):
                shutil.chown(path, "nobody")
        with subprocess.Popen([program, "--quiet", *user, folder / "ini"]) as process:
            try:
                wait_for(lambda: process.poll() is not None or _listens(bouncer.port))
                assert process.poll() is None
                yield bouncer
            finally:
                process.kill()


def _certify(certificate, key):
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
    names = ["-nodes", "-subj", "/CN=db", "-addext", f"subjectAltName=DNS:{CERTIFIED_NAME}"]
    command = [*request.split(), *names, "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)


def _listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False
