"""One Postgres, two API processes and two workers, restarted as an orchestrator would."""

import asyncio
import re
import signal
import threading
import time
from pathlib import Path

from tests.support.server import Server, run_sql, wait_for
from threadwell.settings.server import ServerSettings
from threadwell.storage.embedded import database_address


class Postgres:
    """The embedded one, which starts again whenever it stops."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()))
        self.url = ""

    def start(self) -> None:
        self._thread.start()
        wait_for(lambda: self.url or not self._thread.is_alive(), 180)

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    @property
    def pid(self) -> int:
        return int((self._folder / "postgres" / "postmaster.pid").read_text().split()[0])

    def sql(self, query: str, *arguments: object) -> list:
        return run_sql(self.url, query, *arguments)

    async def _run(self) -> None:
        async with database_address(ServerSettings(data_dir=self._folder)) as address:
            self.url = address.url
            await asyncio.to_thread(self._stopping.wait)


class Member:
    def __init__(self, name: str, server: Server) -> None:
        self.name = name
        self.server = server
        self.is_ready = False
        self.is_doomed = False
        self.is_paused = False
        self.complaints: list[str] = []

    @property
    def is_up(self) -> bool:
        return self.is_ready and not (self.is_doomed or self.is_paused)

    def end(self, signal_number: int) -> None:
        self.is_doomed = True
        self.server.process.send_signal(signal_number)

    def pause(self, seconds: float) -> None:
        process = self.server.process

        def wake() -> None:
            process.send_signal(signal.SIGCONT)
            if process is self.server.process:
                self.is_paused = False

        self.is_paused = True
        process.send_signal(signal.SIGSTOP)
        timer = threading.Timer(seconds, wake)
        timer.daemon = True
        timer.start()

    def tend(self) -> None:
        if self.server.process.poll() is None:
            if not self.is_ready and re.search("is ready|worker_ready", self.server.output):
                self.is_ready = True
            return
        # One that starts while the database is down exits, and says so.
        if self.is_ready and not self.is_doomed:
            self.complaints.append(f"{self.name} exited by itself: {self.server.output[-2000:]}")
        self.keep_log()
        self.is_ready = self.is_doomed = self.is_paused = False
        self.server.launch()

    def keep_log(self) -> None:
        output = self.server.output
        with (self.server.folder / f"{self.name}.log").open("a") as log:
            log.write(output)
        crashes = re.findall(r'^.*"event": "(?:\w+_crashed|housekeeping_failed)".*$', output, re.M)
        self.complaints += [f"{self.name} logged {line}" for line in crashes]


class Cluster:
    def __init__(self, folder: Path, **settings: object) -> None:
        self._folder = folder
        self._settings = settings
        self._stopping = threading.Event()
        self._tender = threading.Thread(target=self._tend)
        self.postgres = Postgres(folder / "database")
        self.apis: list[Member] = []
        self.workers: list[Member] = []
        self.is_database_up = True
        self.outages: list[tuple[float, float]] = []  # When no worker could have taken a job.

    @property
    def members(self) -> list[Member]:
        return self.apis + self.workers

    def start(self) -> None:
        self.postgres.start()
        Server(self._folder, database_url=self.postgres.url).command("migrate").check_returncode()
        for number in (1, 2):
            self.apis.append(self._launch(f"api_{number}", "serve", "--no-jobs"))
            self.workers.append(self._launch(f"worker_{number}", "worker"))
        for member in self.members:
            member.server.wait_until_ready()
        self._tender.start()
        self.wait_until_whole()

    def wait_until_whole(self) -> None:
        wait_for(lambda: all(member.is_up for member in self.members), 180)

    def stop(self) -> None:
        self._stopping.set()
        if self._tender.is_alive():
            self._tender.join()
        for member in self.members:
            member.server.stop()
            member.keep_log()
        self.postgres.stop()

    def _launch(self, name: str, *arguments: str) -> Member:
        # A database user each, so that the database can tell which worker took a run.
        self.postgres.sql(f"CREATE USER {name} SUPERUSER")
        url = self.postgres.url.replace("threadwell@", f"{name}@")
        server = Server(self._folder, *arguments, database_url=url, **self._settings)
        return Member(name, server.launch())

    def _tend(self) -> None:
        last = time.time()
        while not self._stopping.wait(0.1):
            for member in self.members:
                member.tend()
            now = time.time()
            if not (self.is_database_up and any(worker.is_up for worker in self.workers)):
                self.outages.append((last, now))
            last = now
