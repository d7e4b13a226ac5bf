"""Real `threadwell` processes, for tests and benchmarks."""

import asyncio
import os
import re
import secrets
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path

import asyncpg
import httpx2
import openai

from tests.support.forks import Forked

KEY = "sk-test-0123456789abcdefghijklmnop"
THREADWELL = [sys.executable, "-m", "threadwell"]


def wait_for(condition, seconds=60):
    """Returns the condition's first true value. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {condition}"
        time.sleep(0.02)
    return value


def environment(**settings):
    """This process's, with `settings` as the only THREADWELL_ variables. None leaves one unset."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        # Without cached bytecode, every start would compile the whole package.
        if not name.startswith(("THREADWELL_", "OPENAI_", "OTEL_", "PYTHONDONTWRITEBYTECODE"))
    }
    given = {f"THREADWELL_{name.upper()}": value for name, value in settings.items()}
    return inherited | {name: str(value) for name, value in given.items() if value is not None}


class Server:
    """`threadwell serve`, or another command, run in `folder` with its data under it.

    Keyword arguments are settings. `env` adds other variables.
    """

    forks = False  # Tests turn it on. It holds unless a `program` is named.

    def __init__(self, folder, *arguments, env=None, program=None, **settings):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.arguments = list(arguments or ["serve"])
        self.program = program
        defaults = {"data_dir": self.folder / "data", "api_key": KEY, "sandbox": "off"}
        self.settings = defaults | settings
        self.data_dir = Path(self.settings["data_dir"])
        self.extra_env = env or {}
        self.port = 0
        self.process = None
        self._output = self.folder / f"output-{secrets.token_hex(4)}.log"

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.stop()

    @property
    def env(self):
        return environment(**self.settings) | self.extra_env

    @property
    def output(self):
        """What it has printed and logged since it last started."""
        return self._output.read_text(errors="replace")

    @property
    def root_url(self):
        return f"http://127.0.0.1:{self.port}"

    @property
    def url(self):
        return f"{self.root_url}/v1"

    @property
    def key(self):
        return self.settings["api_key"] or (self.data_dir / "api-key").read_text().strip()

    @property
    def database_url(self):
        if url := self.settings.get("database_url"):
            return url
        sockets = (self.data_dir / "postgres" / "postmaster.pid").read_text().splitlines()[4]
        return f"postgresql://threadwell@/postgres?host={sockets}"

    def launch(self):
        """Starts it without waiting. After a restart it has the same port."""
        port = ["--port", str(self.port)] if self.arguments[0] == "serve" else []
        self.process = self._spawn([*self.arguments, *port], self._output, self._output)
        return self

    def wait_until_ready(self):
        def announced():
            assert self.process.poll() is None, f"it exited:\n{self.output}"
            return re.search(r"OPENAI_BASE_URL=http://.*:(\d+)/v1|worker_ready", self.output)

        self.port = int(wait_for(announced, 120)[1] or 0)
        return self

    def start(self):
        try:
            return self.launch().wait_until_ready()
        except BaseException:
            self.kill()
            raise

    def stop(self, signal_number=signal.SIGINT):
        """Returns its exit code."""
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGCONT)
            self.process.send_signal(signal_number)
        try:
            return self.process.wait(60)
        finally:
            self.process.kill()

    def kill(self):
        self.stop(signal.SIGKILL)

    def client(self, **options):
        defaults = {"base_url": self.url, "api_key": self.key, "max_retries": 0, "timeout": 90}
        return openai.OpenAI(**defaults | options)

    def http(self, key=None):
        """For what the SDK will not send."""
        headers = {"authorization": f"Bearer {key or self.key}"}
        return httpx2.Client(base_url=self.url, headers=headers, timeout=90)

    def command(self, *arguments):
        """Runs another `threadwell` command with the same settings."""
        with tempfile.TemporaryDirectory() as folder:
            outputs = Path(folder, "stdout"), Path(folder, "stderr")
            process = self._spawn(list(map(str, arguments)), *outputs)
            try:
                status = process.wait(120)
            finally:
                process.kill()
            return subprocess.CompletedProcess(process.args, status, *map(Path.read_text, outputs))

    def sql(self, query, *arguments):
        return run_sql(self.database_url, query, *arguments)

    def empty_database(self, template="template1"):
        """The URL of a new database in this server's Postgres, which saves an `initdb`."""
        name = f"test_{secrets.token_hex(6)}"
        self.sql(f"CREATE DATABASE {name} TEMPLATE {template}")
        return re.sub(r"/\w+\?", f"/{name}?", self.database_url, count=1)

    def new_database(self):
        """As `empty_database`, but with the tables, which saves the migrations too."""
        return self.empty_database(self._template)

    def _spawn(self, arguments, stdout, stderr):
        for output in (stdout, stderr):
            output.write_bytes(b"")
        if self.forks and not self.program:
            return Forked(arguments, cwd=self.folder, env=self.env, stdout=stdout, stderr=stderr)
        with stdout.open("ab") as out, stderr.open("ab") as err:
            return subprocess.Popen(
                [*(self.program or THREADWELL), *arguments],
                cwd=self.folder,
                env=self.env,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )

    @cached_property
    def _template(self):
        url = self.empty_database()
        migrated = Server(self.folder, database_url=url).command("migrate")
        assert migrated.returncode == 0, migrated.stderr
        return re.search(r"/(\w+)\?", url)[1]


def run_sql(url, query, *arguments):
    async def fetch():
        connection = await asyncpg.connect(url)
        try:
            return await connection.fetch(query, *arguments)
        finally:
            await connection.close()

    with ThreadPoolExecutor(1) as thread:  # Playwright keeps an event loop running in this one.
        return thread.submit(asyncio.run, fetch()).result()
