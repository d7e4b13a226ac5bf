"""Puts runs and responses through two APIs and two workers, while they and Postgres fail.

Usage: python -m conformance.faults [--runs N] [--seed N] [--sandbox KIND] [--only PART]

Then one project of a single server plays the noisy neighbour to another.

The seed fixes the jobs and the order of the faults. The moment at which each strikes varies.
"""

import argparse
import logging
import shutil
import statistics
import sys
import tempfile
import threading
import time
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from conformance.faults import checks, jobs, neighbour
from conformance.faults.chaos import Chaos
from conformance.faults.checks import PROMISES, Problem
from conformance.faults.cluster import Cluster
from conformance.faults.response_client import ResponseClient
from conformance.faults.run_client import RunClient
from conformance.faults.witnesses import Receiver, WatchedMcpServer, problems_seen
from tests.support.model import ScriptedModel
from tests.support.runs import WEATHER, new_assistant
from threadwell.logs import configure_logging
from threadwell.settings.server import ServerSettings

CLIENTS = 12
RESUME_SECONDS = 20
_REQUEST_SECONDS = 8  # Shorter than a pause, so a paused process wakes to a request sent again.
_EMPTY_QUEUE_SECONDS = 40
_INTERRUPTED_MCP_CALLS = f"""
    SELECT count(*) FROM steps, json_array_elements(calls) AS call
    WHERE call ->> 'kind' = 'mcp' AND call ->> 'output' LIKE '%{jobs.INTERRUPTED}%'
"""
_TOOLS = {
    "plain": [],
    "function": [WEATHER],
    "search": [{"type": "file_search"}],
    "attachment": [{"type": "file_search"}],
    "code": [{"type": "code_interpreter"}],
}


def exercise(
    cluster: Cluster, receiver: Receiver, mcp: WatchedMcpServer, count: int, seed: int
) -> list[Problem]:
    apis = [api.server.client(timeout=_REQUEST_SECONDS) for api in cluster.apis]
    calm = cluster.apis[0].server.client()
    receiver.subscribe(calm)
    to_approve = mcp.tool(allowed_tools=["record"])
    toolboxes = _TOOLS | {"mcp": [to_approve | {"require_approval": "never"}]}
    assistants = {kind: new_assistant(calm, tools=tools).id for kind, tools in toolboxes.items()}
    planned = jobs.plan(count, seed)
    chaos = Chaos(cluster, seed, max(count // 100, 1), range(CLIENTS, len(planned)))

    struck: set[bool] = set()  # Once in a run's call, and once in a response's approved one.
    striking = threading.Lock()

    def on_call(note: str) -> None:
        is_a_run = planned[int(note)].history == "thread"
        with striking:
            if is_a_run not in struck and chaos.strike_in_call(note):
                struck.add(is_a_run)

    mcp.on_call = on_call

    def work(job: jobs.Job) -> Counter[str]:
        chaos.before_job(job.number)
        if job.history == "thread":
            return RunClient(apis, job, assistants[job.kind]).work()
        return ResponseClient(apis, job, to_approve).work()

    started = time.monotonic()
    with ThreadPoolExecutor(CLIENTS) as pool:
        events = sum(pool.map(work, planned), Counter())
    seconds = time.monotonic() - started
    cluster.wait_until_whole()
    receiver.wait_for_all(cluster.postgres)

    takeovers = chaos.run_recoveries()
    recoveries = [with_a_worker_up for _, with_a_worker_up in takeovers]
    print(f"{count} runs and responses in {seconds:.0f} s, seed {seed}")
    _print_counts("Jobs", Counter(job.kind for job in planned))
    _print_counts("Ways", Counter(f"{job.follows} in a {job.history}" for job in planned))
    _print_counts("Faults", Counter(fault.kind for fault in chaos.faults))
    _print_counts("Clients", events)
    _print_counts("Webhooks", receiver.counts)
    [(cut_off,)] = cluster.postgres.sql(_INTERRUPTED_MCP_CALLS)
    print(f"MCP calls: {len(mcp.calls)} received, {cut_off} reported as interrupted")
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
    problems += problems_seen(receiver, mcp, cluster.postgres, planned)
    problems += [("slow", f"{each:.1f} s") for each in recoveries if each > RESUME_SECONDS]
    if not recoveries:
        problems.append(("other", "no fault interrupted a run, so nothing was shown"))
    if not cut_off:
        problems.append(("other", "no MCP call was interrupted, so nothing was shown"))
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
    logging.getLogger("uvicorn.error").disabled = True  # So is the MCP server, in the end.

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
    receiver, mcp = Receiver(), WatchedMcpServer()
    cluster = Cluster(
        folder,
        model_base_url=model.url,
        model_context_window=128_000,
        sandbox=arguments.sandbox,
        sandbox_spares=0,
        outbound_allow=f"127.0.0.1:{receiver.port},{mcp.address}",
    )
    try:
        with receiver, mcp:
            cluster.start()
            problems = exercise(cluster, receiver, mcp, arguments.runs, arguments.seed)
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
