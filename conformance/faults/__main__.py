"""Puts runs through two API processes and two workers while they and Postgres are made to fail.

Usage: python -m conformance.faults [--runs N] [--seed N] [--sandbox KIND] [--only PART]

Then one project of a single server plays the noisy neighbour to another.

The seed fixes the jobs and the order of the faults. The moment at which each strikes varies.
"""

import argparse
import shutil
import statistics
import sys
import tempfile
import time
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from conformance.faults import checks, jobs, neighbour
from conformance.faults.chaos import Chaos
from conformance.faults.checks import PROMISES, Problem
from conformance.faults.client import Client
from conformance.faults.cluster import Cluster
from tests.support.model import ScriptedModel
from tests.support.runs import WEATHER, new_assistant
from threadwell.logs import configure_logging
from threadwell.settings.server import ServerSettings

CLIENTS = 12
RESUME_SECONDS = 20
_REQUEST_SECONDS = 8  # Shorter than a pause, so a paused process wakes to a request sent again.
_EMPTY_QUEUE_SECONDS = 40
_TOOLS = {
    "plain": [],
    "function": [WEATHER],
    "search": [{"type": "file_search"}],
    "attachment": [{"type": "file_search"}],
    "code": [{"type": "code_interpreter"}],
}


def exercise(cluster: Cluster, count: int, seed: int) -> list[Problem]:
    apis = [api.server.client(timeout=_REQUEST_SECONDS) for api in cluster.apis]
    calm = cluster.apis[0].server.client()
    assistants = {kind: new_assistant(calm, tools=tools).id for kind, tools in _TOOLS.items()}
    planned, chaos = jobs.plan(count, seed), Chaos(cluster, seed, count, first_job=CLIENTS)

    def work(job: jobs.Job) -> Counter[str]:
        chaos.before_job(job.number)
        return Client(apis, assistants, job).work()

    started = time.monotonic()
    with ThreadPoolExecutor(CLIENTS) as pool:
        events = sum(pool.map(work, planned), Counter())
    seconds = time.monotonic() - started
    cluster.wait_until_whole()

    takeovers = chaos.run_recoveries()
    recoveries = [with_a_worker_up for _, with_a_worker_up in takeovers]
    print(f"{count} runs in {seconds:.0f} s, seed {seed}")
    _print_counts("Jobs", Counter(job.kind for job in planned))
    _print_counts("Faults", Counter(fault.kind for fault in chaos.faults))
    _print_counts("Clients", events)
    _print_times("From a fault to its run's takeover", [whole for whole, _ in takeovers])
    _print_times("  without the time in which no worker was up", recoveries)
    _print_times("From stopping Postgres to a ready API", chaos.database_recoveries)

    calm = cluster.apis[0].server.client()
    problems = [
        (promise, f"job {job.number} ({job.kind}): {detail}")
        for job in planned
        for promise, detail in checks.problems_of(calm, job)
    ]
    problems += checks.problems_of_the_whole(cluster.postgres, planned)
    problems += [("slow", f"{each:.1f} s") for each in recoveries if each > RESUME_SECONDS]
    if not recoveries:
        problems.append(("other", "no fault interrupted a run, so nothing was shown"))
    if not _queue_empties(cluster):
        problems.append(("other", "jobs are left in the queue"))
    return problems + list(checks.blind_spots(calm, cluster.postgres, planned))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--runs", type=int, default=500, choices=range(30, 10_001), metavar="N")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--sandbox", choices=["bubblewrap", "docker"], default="bubblewrap")
    parser.add_argument("--only", choices=["crashes", "neighbour"])
    parser.add_argument("--untimed", action="store_true", help="print the neighbour's figures only")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", ".*deprecated.*")
    configure_logging(ServerSettings(log_level="error"))  # Postgres is stopped on purpose.

    folder = Path(tempfile.mkdtemp(prefix="threadwell-faults-"))
    problems, promises = [], {}
    if arguments.only != "neighbour":
        problems += _crash(folder, arguments)
        promises |= PROMISES
    if arguments.only != "crashes":
        problems += neighbour.exercise(folder / "neighbour", is_timed=not arguments.untimed)
        promises |= neighbour.PROMISES

    for promise, meaning in promises.items():
        found = [detail for broken, detail in problems if broken == promise]
        print(f"{len(found):4} {meaning}", *found[:10], sep="\n       ")
    if problems:
        print(f"The logs and the database are in {folder}.")
        return 1
    if arguments.only != "neighbour":
        print("The checks noticed every fault that was then planted in the database.")
    shutil.rmtree(folder)
    return 0


def _crash(folder: Path, arguments: argparse.Namespace) -> list[Problem]:
    model = ScriptedModel()
    model.respond = jobs.respond
    cluster = Cluster(
        folder,
        model_base_url=model.url,
        model_context_window=128_000,
        sandbox=arguments.sandbox,
        sandbox_spares=0,
    )
    try:
        cluster.start()
        problems = exercise(cluster, arguments.runs, arguments.seed)
    finally:
        cluster.stop()
        model.close()
    return problems + [("other", each) for member in cluster.members for each in member.complaints]


def _queue_empties(cluster: Cluster) -> bool:
    for _ in range(_EMPTY_QUEUE_SECONDS):
        if not cluster.postgres.sql("SELECT FROM pgqueuer"):
            return True
        time.sleep(1)
    return False


def _print_counts(title: str, counts: Counter[str]) -> None:
    print(f"{title}: {', '.join(f'{count} {name}' for name, count in sorted(counts.items()))}")


def _print_times(title: str, seconds: list[float]) -> None:
    if seconds:
        middle, longest = statistics.median(seconds), max(seconds)
        print(f"{title}: median {middle:.1f} s, longest {longest:.1f} s, of {len(seconds)}")


if __name__ == "__main__":
    sys.exit(main())
