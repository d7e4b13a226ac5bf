"""Measures what a server adds to a model, beside the same client calling that model directly.

To measure another server, point it at http://127.0.0.1:PORT/v1 as its model, and pass that
--model-port with its --base-url and --api-key.
"""

import argparse
import os
import platform
import resource
import subprocess
import sys
import tempfile
import warnings
from contextlib import AsyncExitStack, ExitStack
from pathlib import Path

import aiohttp
import psutil
import uvloop

from benchmarks.overhead.load import Bare, Responded, Served, one_by_one
from benchmarks.overhead.measures import COMPARED, MEASURES, Bench
from conformance.upgrade.release import unpack
from tests.support.server import Server


def parse_arguments():
    parser = argparse.ArgumentParser("python -m benchmarks.overhead", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[measure.__name__ for measure in MEASURES])
    parser.add_argument("--chart", help="a .png file for first-token delay against open streams")
    parser.add_argument("--beside", metavar="COMMIT", help="an earlier one, to measure in turn")
    parser.add_argument("--workers", default="1", help="processes of the server that it starts")
    parser.add_argument("--base-url", help="a running server to measure instead")
    parser.add_argument("--api-key", default="unused")
    parser.add_argument("--pid", type=int, help="that server's process, to read its memory")
    parser.add_argument("--model-port", default="0")
    return parser.parse_args()


async def prepared(stack, model_url, url, key, pid, *, has_responses):
    session = aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0),
        headers={"authorization": f"Bearer {key}", "openai-beta": "assistants=v2"},
        timeout=aiohttp.ClientTimeout(total=300),
    )
    served = Served(await stack.enter_async_context(session), url.rstrip("/"))
    await served.set_up()
    kinds = {"stored response": True, "unstored response": False} if has_responses else {}
    responses = {name: Responded(session, served.url, store=it) for name, it in kinds.items()}
    bench = Bench(Bare(session, model_url), served, key, pid, responses)
    for way in bench.ways.values():
        await one_by_one(way, 10, 2, 0)
    return bench


async def measure_all(arguments, model_url, server, earlier_server):
    """Each server is its URL, key and process id."""
    async with AsyncExitStack() as stack:
        bench = await prepared(stack, model_url, *server, has_responses=not arguments.base_url)
        earlier = earlier_server and await prepared(
            stack, model_url, *earlier_server, has_responses=False
        )
        bench.earlier_served = earlier and earlier.served
        print(f"| Measure | Baseline | {arguments.beside or ''} | Measured | Target | |")
        print("|---|---|---|---|---|---|")
        for measure in MEASURES:
            if arguments.only and measure.__name__ not in arguments.only:
                continue
            if earlier and measure in COMPARED:
                bench.earlier |= {row.measure: row async for row in measure(earlier)}
            async for row in measure(bench):
                before = bench.earlier.get(row.measure)
                verdict = {True: "met", False: "**missed**", None: ""}[row.is_met]
                cells = row.baseline, before.measured if before else "", row.measured, row.target
                print(f"| {row.measure} | {' | '.join(cells)} | {verdict} |", flush=True)
    return bench.delays


def main():
    arguments = parse_arguments()
    warnings.simplefilter("ignore", DeprecationWarning)
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 8192), most))
    memory = psutil.virtual_memory().total / 2**30
    print(f"{os.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}\n")

    with ExitStack() as started:
        command = [sys.executable, "-m", "benchmarks.overhead.model", arguments.model_port]
        model = started.enter_context(
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        )
        model_url = f"http://127.0.0.1:{int(model.stdout.readline())}/v1"
        folder = Path(started.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)  # Under root, Postgres runs as another user.

        def start(name, program=None):
            command = "serve", "--workers", arguments.workers
            server = Server(folder / name, *command, program=program, model_base_url=model_url)
            started.enter_context(server)
            return server.url, server.key, server.process.pid

        given = arguments.base_url, arguments.api_key, arguments.pid
        server = given if arguments.base_url else start("now")
        earlier = arguments.beside and start("earlier", unpack(arguments.beside, folder))
        delays = uvloop.run(measure_all(arguments, model_url, server, earlier))

    if arguments.chart:
        from benchmarks.overhead.chart import draw

        draw(delays, arguments.chart)


if __name__ == "__main__":
    main()
