"""Times a fresh `scripts/serve` until it is ready, with no environment and empty caches.

Usage: python -m benchmarks.first_start 33dea27 HEAD [--rounds 3]

Each argument is a revision, or the folder of a checkout whose HEAD is taken. Packages come from
the index that pip is set to use. uv is used from PATH if it is there, as it would be for a user.
"""

import argparse
import os
import re
import shutil
import signal
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import httpx2

from tests.support.server import environment

ROOT = Path(__file__).parents[1]


def export(source: str, folder: Path) -> None:
    repository, revision = (source, "HEAD") if Path(source).is_dir() else (ROOT, source)
    archive = subprocess.check_output(["git", "-C", repository, "archive", revision])
    folder.mkdir()
    subprocess.run(["tar", "-xC", folder], input=archive, check=True)


def first_start(source: str, scratch: Path, verbose: bool) -> tuple[float, float]:
    """Seconds until it is ready, and the longest of them in which nothing was printed."""
    export(source, scratch / "checkout")
    caches = ("XDG_CACHE_HOME", "PIP_CACHE_DIR", "UV_CACHE_DIR", "THREADWELL_SANDBOX_CACHE_DIR")
    env = environment(data_dir=scratch / "data") | {name: str(scratch / name) for name in caches}
    started = spoke = time.monotonic()
    silence, output = 0.0, ""
    with subprocess.Popen(
        ["scripts/serve", "--port", "0"],
        cwd=scratch / "checkout",
        env=env,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as server:
        try:
            for line in server.stdout:
                now = time.monotonic()
                silence, spoke, output = max(silence, now - spoke), now, output + line
                if verbose:
                    print(f"{now - started:6.1f}  {line}", end="")
                if address := re.search(r"OPENAI_BASE_URL=(.*)/v1", line):
                    httpx2.get(f"{address[1]}/readyz", timeout=60).raise_for_status()
                    return time.monotonic() - started, silence
            raise SystemExit(f"{source} did not start:\n{output}")
        finally:
            os.killpg(server.pid, signal.SIGINT)
            server.communicate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sources", nargs="+")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--verbose", action="store_true", help="show each line, with its time")
    options = parser.parse_args()

    samples = {source: [] for source in options.sources}
    for _ in range(options.rounds):  # In turns, so that a slow minute falls on all alike.
        for source, taken in samples.items():
            with tempfile.TemporaryDirectory() as scratch:
                taken.append(first_start(source, Path(scratch), options.verbose))

    print(f"uv is {'on' if shutil.which('uv') else 'not on'} PATH. Rounds: {options.rounds}.\n")
    print("| Source | Ready, median | Range | Longest silence |\n|---|--:|--:|--:|")
    for source, taken in samples.items():
        ready, silences = zip(*taken, strict=True)
        median, spread = statistics.median(ready), f"{min(ready):.0f} to {max(ready):.0f}"
        print(f"| {source} | {median:.0f} s | {spread} s | {max(silences):.0f} s |")


if __name__ == "__main__":
    main()
