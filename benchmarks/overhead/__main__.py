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
from contextlib import ExitStack

import aiohttp
import psutil
import uvloop

from benchmarks.overhead.load import Bare, Served, one_by_one
from benchmarks.overhead.measures import MEASURES, Bench
from tests.support.server import Server


def parse_arguments():
    parser = argparse.ArgumentParser("python -m benchmarks.overhead", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[measure.__name__ for measure in MEASURES])
    parser.add_argument("--chart", help="a .png file for first-token delay against open streams")
    parser.add_argument("--workers", default="1", help="processes of the server that it starts")
    parser.add_argument("--base-url", help="a running server to measure instead")
    parser.add_argument("--api-key", default="unused")
    parser.add_argument("--pid", type=int, help="that server's process, to read its memory")
    parser.add_argument("--model-port", default="0")
    return parser.parse_args()


async def measure_all(arguments, model_url):
    async with aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0),
        headers={"authorization": f"Bearer {arguments.api_key}", "openai-beta": "assistants=v2"},
        timeout=aiohttp.ClientTimeout(total=300),
    ) as session:
        served = Served(session, arguments.base_url.rstrip("/"))
        await served.set_up()
        await one_by_one(served, 10, 2, 0)
        bench = Bench(Bare(session, model_url), served, arguments.api_key, arguments.pid)

        print("| Measure | Baseline | Measured | Target | |\n|---|---|---|---|---|")
        for measure in MEASURES:
            if not arguments.only or measure.__name__ in arguments.only:
                async for row in measure(bench):
                    verdict = {True: "met", False: "**missed**", None: ""}[row.is_met]
                    cells = row.measure, row.baseline, row.measured, row.target, verdict
                    print(f"| {' | '.join(cells)} |", flush=True)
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
        if not arguments.base_url:
            folder = started.enter_context(tempfile.TemporaryDirectory())
            server = started.enter_context(
                Server(folder, "serve", "--workers", arguments.workers, model_base_url=model_url)
            )
            arguments.base_url, arguments.api_key = server.url, server.key
            arguments.pid = server.process.pid
        delays = uvloop.run(measure_all(arguments, model_url))

    if arguments.chart:
        from benchmarks.overhead.chart import draw

        draw(delays, arguments.chart)


if __name__ == "__main__":
    main()
