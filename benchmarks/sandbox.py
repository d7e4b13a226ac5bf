"""What a code call adds to a run, beside a plain `docker run` of the same code.

    python -m benchmarks.sandbox [--sandbox docker] [--repeats 5] [--input-megabytes 512]

A call is timed at a scripted model: from the request that it answers with code, to the request
that brings the result. That includes streaming the code and storing the step.
"""

import argparse
import statistics
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import psutil

from tests.sandbox.notebook import Notebook, code_files, python
from tests.support.model import ScriptedModel
from tests.support.runs import new_thread
from tests.support.server import Server, wait_for
from threadwell.sandbox.docker import Docker
from threadwell.settings import Settings

# Each prints 499500.
PROGRAMS = {
    "Arithmetic": "print(sum(range(1000)))",
    "pandas": "import pandas; print(pandas.Series(range(1000)).sum())",
}
WARM_CALLS_A_SESSION = 10
TARGETS = {"warm call": 50, "first call, spare ready": 500}


def timed_call(notebook, code, expected="499500"):
    asked_at = []

    def respond(request):
        asked_at.append(time.perf_counter())
        return [python(code)] if len(asked_at) == 1 else ["Done."]

    notebook.model.respond = respond
    cell = notebook.finish(notebook.start())
    assert cell.logs == expected, cell.logs
    return asked_at[1] - asked_at[0]


class Bench:
    def __init__(self, server, client, model):
        self.server, self.client, self.model = server, client, model
        timed_call(Notebook(client, model), PROGRAMS["Arithmetic"])  # Builds what is missing.
        self.spares_taken = 1

    def wait_for_spare(self):
        wait_for(lambda: self.server.output.count('"spare": true') > self.spares_taken, 900)

    def first_call(self, code, expected="499500", **objects):
        self.wait_for_spare()
        notebook = Notebook(self.client, self.model, **objects)
        seconds = timed_call(notebook, code, expected)
        self.spares_taken += 1
        return notebook, seconds

    def calls(self, code, repeats):
        first, warm = [], []
        for _ in range(repeats):
            notebook, seconds = self.first_call(code)
            first.append(seconds)
            self.wait_for_spare()  # Its start would take a core from the warm calls.
            warm += [timed_call(notebook, code) for _ in range(WARM_CALLS_A_SESSION)]
        return {"warm call": warm, "first call, spare ready": first}

    def large_file(self, megabytes):
        """Seconds to bring a file in and store a copy, and the server's peak memory meanwhile."""
        with tempfile.NamedTemporaryFile() as file:
            file.truncate(megabytes * 2**20)
            with Path(file.name).open("rb") as content:
                stored = self.client.files.create(file=("in.bin", content), purpose="assistants")
        thread = new_thread(self.client, tool_resources=code_files(stored.id))
        code = "import os, shutil; os.path.getsize(shutil.copy('in.bin', 'out.bin')) >> 20"
        process = Path(f"/proc/{self.server.process.pid}")
        (process / "clear_refs").write_text("5")  # Resets the peak.
        before = psutil.Process(self.server.process.pid).memory_info().rss
        _, seconds = self.first_call(code, str(megabytes), thread=thread)
        peak = int((process / "status").read_text().split("VmHWM:")[1].split()[0]) * 1024
        return seconds, (peak - before) / 2**20


def docker_run(code):
    image = Docker(Settings(_env_file=None)).image
    command = ["docker", "run", "--rm", "--pull=never", "--network=none", image, "python", "-c"]
    start = time.perf_counter()
    assert subprocess.check_output([*command, code]) == b"499500\n"
    return time.perf_counter() - start


def print_row(program, how, samples, target=None):
    median, slowest = statistics.median(samples) * 1000, max(samples) * 1000
    verdict = f"under {target}: {'met' if median < target else 'missed'}" if target else ""
    print(f"| {program} | {how} | {len(samples)} | {median:.0f} | {slowest:.0f} | {verdict} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sandbox", choices=["docker", "bubblewrap"], action="append")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--input-megabytes", type=int, default=512, help="0 leaves that part out")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DeprecationWarning)

    print("| Code | How | Calls | Median (ms) | Slowest (ms) | Target |")
    print("|---|---|--:|--:|--:|---|")
    model, notes = ScriptedModel(), []
    for kind in arguments.sandbox or ["docker", "bubblewrap"]:
        settings = {"sandbox": kind, "model_base_url": model.url, "log_level": "debug"}
        with (
            tempfile.TemporaryDirectory() as folder,
            Server(folder, model_context_window=128_000, **settings) as server,
            server.client(timeout=900) as client,
        ):
            bench = Bench(server, client, model)
            for program, code in PROGRAMS.items():
                for how, samples in bench.calls(code, arguments.repeats).items():
                    print_row(program, f"{kind}, {how}", samples, TARGETS[how])
                if kind == "docker":
                    samples = [docker_run(code) for _ in range(arguments.repeats)]
                    print_row(program, "plain `docker run`", samples)
            if megabytes := arguments.input_megabytes:
                seconds, growth = bench.large_file(megabytes)
                notes.append(
                    f"On {kind}, taking in a file of {megabytes} MB and storing a copy took "
                    f"{seconds:.1f} s, and the server's memory grew by {growth:.0f} MB at its peak."
                )
    model.close()
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
