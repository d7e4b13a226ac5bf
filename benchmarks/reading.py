"""What it costs to read a file of each format, and one ten times as long.

    python -m benchmarks.reading [--lines 2000] [--repeats 3] [FORMAT...]

The cost is this process's CPU time, the least of several readings. It fails if the longer file
costs over twice its share, or if a file's last sentence is not read.
"""

import argparse
import gc
import sys
import time

from tests.support.long_documents import BUILDERS, sentences
from threadwell.retrieval import formats
from threadwell.retrieval.formats.reading import Reading

GROWTH = 10


def cpu_seconds(kind, lines, repeats):
    data, costs = BUILDERS[kind](lines), []
    for _ in range(repeats):
        gc.collect()
        start = time.process_time()
        sections = formats.read(data, f"file.{kind}", Reading())
        costs.append(time.process_time() - start)
    if not any(sentences(lines)[-1] in section.text for section in sections[-3:]):
        sys.exit(f"The end of the {kind} file was not read.")
    return min(costs)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("kinds", nargs="*", metavar="FORMAT", help=", ".join(BUILDERS))
    parser.add_argument("--lines", type=int, default=2000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    sizes = options.lines, options.lines * GROWTH
    print(f"| Format | {sizes[0]:,} lines | {sizes[1]:,} lines | Ratio |\n|---|---|---|---|")
    ratios = []
    for kind in options.kinds or BUILDERS:
        short, long = (cpu_seconds(kind, lines, options.repeats) for lines in sizes)
        ratios.append(long / short)
        print(f"| {kind} | {short * 1000:,.0f} ms | {long * 1000:,.0f} ms | {ratios[-1]:.1f} |")
    sys.exit(max(ratios) > 2 * GROWTH)


if __name__ == "__main__":
    main()
