"""One project does all that is costly to a single process, while another goes about its work."""

import math
import multiprocessing
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import psutil

from conformance.faults import noise
from conformance.faults.bystander import Timings, stand_by
from conformance.faults.checks import Problem
from conformance.faults.cluster import Member, Postgres
from tests.support.model import ScriptedModel
from tests.support.operations import new_project_key
from tests.support.server import Server

P99_SECONDS = 1
FILE_SECONDS = 5
MEMORY_MB = 600
PROMISES = {"neighbour": "harms done by a noisy neighbour"}

Act = tuple[str, float, float]  # Its name, and when it began and ended.
Memory = tuple[float, float, float]  # When, and the MB of the server and of its children.


def exercise(folder: Path, *, is_timed: bool) -> list[Problem]:
    with ExitStack() as stack:
        model = stack.enter_context(closing(ScriptedModel()))
        model.next_reply = noise.respond  # Without keeping each request.
        postgres = Postgres(folder / "database")
        postgres.start()
        stack.callback(postgres.stop)
        settings = {"model_base_url": model.url, "model_context_window": 128_000}
        # With a default model, the server's own embedder answers /embeddings.
        server = stack.enter_context(
            Server(folder, database_url=postgres.url, model="m", **settings)
        )
        with _watching_memory(server) as memory, _bystander(server) as timings:
            acts, found = _make_noise(server)
    member = Member("server", server)
    member.keep_log()
    found += member.complaints + _judge(acts, timings, memory, is_timed)
    return [("neighbour", each) for each in found]


def _make_noise(server: Server) -> tuple[list[Act], list[str]]:
    acts, wrong = [], []
    with server.http() as http, ExitStack() as until_the_end:
        for act in noise.Noise(http, until_the_end).acts():
            name, began = act.__name__.replace("_", " "), time.monotonic()
            try:
                act()
            except Exception as error:
                wrong.append(f"{name}: {error!r}")
            acts.append((name, began, time.monotonic()))
    return acts, wrong


@contextmanager
def _bystander(server: Server) -> Iterator[Timings]:
    """The timings are filled in when the block ends."""
    context, timings = multiprocessing.get_context("spawn"), Timings()
    ours, theirs = context.Pipe()
    arguments = server.root_url, new_project_key(server), theirs
    context.Process(target=stand_by, args=arguments, daemon=True).start()
    theirs.close()
    ours.recv()
    yield timings
    ours.send("stop")
    vars(timings).update(vars(ours.recv()))


@contextmanager
def _watching_memory(server: Server) -> Iterator[list[Memory]]:
    """Proportional set sizes, which count a shared page once."""
    root, done = psutil.Process(server.process.pid), threading.Event()
    samples: list[Memory] = []

    def megabytes(process: psutil.Process) -> float:
        with suppress(psutil.Error):
            return process.memory_full_info().pss / 1e6
        return 0

    def watch() -> None:
        while not done.wait(0.1):
            children = sum(map(megabytes, root.children(recursive=True)))
            samples.append((time.monotonic(), megabytes(root), children))

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield samples
    finally:
        done.set()


def _judge(acts: list[Act], timings: Timings, memory: list[Memory], is_timed: bool) -> list[str]:
    columns = {
        "request s": timings.requests,
        "file s": timings.files,
        "server MB": [(at, server) for at, server, _ in memory],
        "children MB": [(at, children) for at, _, children in memory],
    }
    print(f"{'The worst during':42}{'lasting s':>12}", *(f"{title:>12}" for title in columns))
    for name, began, ended in acts:
        worst = (
            max((value for at, value in samples if began <= at <= ended), default=0)
            for samples in columns.values()
        )
        print(f"  {name:40}{ended - began:12.1f}", *(f"{value:12.1f}" for value in worst))

    requests, files, runs = (
        sorted(seconds for _, seconds in each)
        for each in (timings.requests, timings.files, timings.runs)
    )
    p99 = requests[math.ceil(0.99 * len(requests)) - 1]
    peak, whole = max(each[1] for each in memory), max(each[1] + each[2] for each in memory)
    print(f"The other project's slowest of {len(runs)} runs took {runs[-1]:.2f} s")
    print(f"With its children, the server took at most {whole:.0f} MB")
    figures = {
        f"The p99 of its {len(requests)} requests was {p99:.2f} s": p99 < P99_SECONDS,
        f"Its slowest of {len(files)} small files took {files[-1]:.2f} s": files[-1] < FILE_SECONDS,
        f"The server took at most {peak:.0f} MB": peak < MEMORY_MB,
    }
    print(*figures, sep="\n")
    missed = [figure for figure, is_met in figures.items() if not is_met]
    return timings.failures + (missed if is_timed else [])
