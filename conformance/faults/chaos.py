"""The faults, in a seeded order, and how long the cluster takes to get over them."""

import itertools
import os
import random
import signal
import threading
import time
from contextlib import suppress
from dataclasses import dataclass

import asyncpg
import httpx2

from conformance.faults.cluster import Cluster, Member
from tests.support.server import wait_for

PAUSE_SECONDS = 13  # Longer than a worker may be silent, so its runs are taken from it.
KINDS = (
    "worker killed",
    "worker paused",
    "worker drained",
    "API killed",
    "API paused",
    "all four killed",
    "Postgres restarted",
    "Postgres crashed",
)

_RECORD_CLAIMS = (
    "CREATE TABLE claims (run_id text, worker text, at timestamptz, recoveries integer)",
    """CREATE FUNCTION record_claim() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
           INSERT INTO claims VALUES (NEW.id, session_user, now(), NEW.recoveries);
           RETURN NULL;
       END $$""",
    """CREATE TRIGGER record_claim AFTER UPDATE OF attempt ON runs
       FOR EACH ROW EXECUTE FUNCTION record_claim()""",
)
_CALLING_WORKER = """
    SELECT worker FROM steps JOIN claims USING (run_id), json_array_elements(calls) AS call
    WHERE status = 'in_progress' AND call ->> 'kind' = 'mcp'
      AND (call ->> 'arguments')::json ->> 'note' = $1
    ORDER BY at DESC LIMIT 1
"""


@dataclass(frozen=True)
class Fault:
    kind: str
    victims: list[str]
    at: float


class Chaos:
    """Spreads whole rounds of every kind of fault evenly over the jobs."""

    def __init__(self, cluster: Cluster, seed: int, rounds: int, jobs: range) -> None:
        self._cluster = cluster
        self._random = random.Random(seed)
        self._lock = threading.Lock()
        kinds = [kind for _ in range(rounds) for kind in self._random.sample(KINDS, len(KINDS))]
        self._due = [(jobs[at * len(jobs) // len(kinds)], kind) for at, kind in enumerate(kinds)]
        self.faults: list[Fault] = []
        self.database_recoveries: list[float] = []
        for statement in _RECORD_CLAIMS:
            cluster.postgres.sql(statement)

    def before_job(self, number: int) -> None:
        with self._lock:
            while self._due and self._due[0][0] <= number:
                time.sleep(self._random.uniform(0, 0.3))
                self._strike(self._due.pop(0)[1])

    def strike_in_call(self, note: str) -> bool:
        """Kills the worker that is making this MCP call. False if that could not be done."""
        with suppress(OSError, asyncpg.PostgresError, asyncpg.InterfaceError):
            for (name,) in self._cluster.postgres.sql(_CALLING_WORKER, note):
                [victim] = [each for each in self._cluster.workers if each.name == name]
                self.faults.append(Fault("worker killed in an MCP call", [name], time.time()))
                victim.end(signal.SIGKILL)
                return True
        return False

    def run_recoveries(self) -> list[tuple[float, float]]:
        """For each takeover, the seconds since its fault, and those of them with a worker up."""
        claims = self._cluster.postgres.sql(
            "SELECT run_id, worker, extract(epoch FROM at)::float8 AS at, recoveries "
            "FROM claims ORDER BY run_id, at"
        )
        recoveries = []
        for lost, taken in itertools.pairwise(claims):
            if lost["run_id"] == taken["run_id"] and taken["recoveries"] > lost["recoveries"]:
                between = [fault for fault in self.faults if lost["at"] <= fault.at <= taken["at"]]
                own = [fault for fault in between if lost["worker"] in fault.victims]
                # When the cause is in doubt the earliest is taken, so that the figure errs upwards.
                since = (own or between)[0].at if between else lost["at"]
                seconds = taken["at"] - since
                recoveries.append((seconds, seconds - self._down_between(since, taken["at"])))
        return recoveries

    def _down_between(self, start: float, end: float) -> float:
        overlaps = (min(to, end) - max(since, start) for since, to in self._cluster.outages)
        return sum(max(overlap, 0) for overlap in overlaps)

    def _strike(self, kind: str) -> None:
        cluster = self._cluster
        if kind.startswith("Postgres"):
            self._restart_database(kind)
            return
        victims = cluster.members if kind == "all four killed" else [self._victim(kind)]
        self.faults.append(Fault(kind, [victim.name for victim in victims], time.time()))
        for victim in victims:
            if kind.endswith("paused"):
                victim.pause(PAUSE_SECONDS)
            else:
                victim.end(signal.SIGTERM if kind.endswith("drained") else signal.SIGKILL)

    def _victim(self, kind: str) -> Member:
        group = self._cluster.workers if kind.startswith("worker") else self._cluster.apis
        order = self._random.sample(group, len(group))
        return wait_for(lambda: next((member for member in order if member.is_up), None), 180)

    def _restart_database(self, kind: str) -> None:
        cluster, api = self._cluster, self._victim("API")
        old, began = cluster.postgres.pid, time.time()
        self.faults.append(Fault(kind, [], began))
        cluster.is_database_up = False
        # SIGQUIT stops it without a checkpoint, so the next start has to replay the log.
        os.kill(old, signal.SIGQUIT if kind.endswith("crashed") else signal.SIGINT)

        def is_back() -> bool:
            try:
                return cluster.postgres.pid != old and bool(cluster.postgres.sql("SELECT 1"))
            except (OSError, IndexError, asyncpg.PostgresError):
                return False

        wait_for(is_back, 180)
        cluster.is_database_up = True
        with httpx2.Client(base_url=api.server.root_url, timeout=60) as http:
            wait_for(lambda: http.get("/readyz").is_success)
        self.database_recoveries.append(time.time() - began)
