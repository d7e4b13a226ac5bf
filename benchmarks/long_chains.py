"""What a turn of a chain of responses costs as the chain grows, at the same prompt size.

Usage: python -m benchmarks.long_chains [TURNS]

The window holds some four turns, so from then on only the stored history grows.
"""

import statistics
import sys
import tempfile
import time
from contextlib import suppress

import psutil

from tests.support.model import ScriptedModel
from tests.support.responses import respond
from tests.support.server import Server

TURNS_A_ROW = 40
FILLER = "word " * 500


def cpu_seconds(server):
    """Of the server and its Postgres."""
    root, total = psutil.Process(server.process.pid), 0
    for process in root, *root.children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])
    return total


def rows_read(server):
    time.sleep(11)  # An idle connection reports its counts within ten seconds.
    query = """SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_user_tables
               WHERE relname IN ('threads', 'messages', 'runs', 'steps')"""
    return server.sql(query)[0][0]


def chain(server, model, turns):
    client, last = server.client(), None
    ends = {10 + TURNS_A_ROW - 1, turns // 2, turns}
    for turn in range(1, turns + 1):
        if turn + TURNS_A_ROW - 1 in ends:
            rows_before = rows_read(server)
            before, waits, sizes = cpu_seconds(server), [], []
        started = time.perf_counter()
        last = respond(client, f"#{turn} {FILLER}", previous_response_id=last, truncation="auto").id
        request = model.requests.pop()
        if turn >= 10:
            waits.append(time.perf_counter() - started)
            sizes.append(len(request["messages"]))
        if turn in ends:
            cpu = (cpu_seconds(server) - before) / TURNS_A_ROW
            rows = (rows_read(server) - rows_before) / TURNS_A_ROW
            print(
                f"Turns {turn - TURNS_A_ROW + 1} to {turn}: {cpu * 1000:.1f} ms of CPU a turn, "
                f"{rows:.0f} rows read, a median of {statistics.median(waits) * 1000:.1f} ms, "
                f"{statistics.mean(sizes):.1f} messages a prompt",
                flush=True,
            )


def main(turns=1000):
    model = ScriptedModel()
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, model_base_url=model.url, model_context_window=4096) as server,
    ):
        chain(server, model, turns)
    model.close()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
