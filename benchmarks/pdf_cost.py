"""Shows that reading a PDF ten times larger takes about ten times the CPU.

python -m benchmarks.pdf_cost
"""

import random
import time
from functools import partial

from tests.support.pages import drawn, lines, picture, read, rows, scan
from threadwell.retrieval.background import PASSAGES

WORDS = [word for word in " ".join(PASSAGES).split() if word.isascii()]
MOST_GROWTH = 15


def sentences(rng, count, words):
    return [" ".join(rng.choices(WORDS, k=words)) for _ in range(count)]


def text(rng, canvas):
    lines(canvas, sentences(rng, 50, 11), y=750)


def columns(rng, canvas):
    for x in 30, 320:
        lines(canvas, sentences(rng, 50, 5), x, 750)


def table(rng, canvas):
    cells = [[rng.choice(WORDS), *map(str, rng.sample(range(9999), 4))] for _ in range(40)]
    rows(canvas, cells, [50, -250, -330, -410, -490], y=750)


def ruled_table(rng, canvas):
    table(rng, canvas)
    canvas.grid([45, 180, 255, 335, 415, 495], [762 - 16 * at for at in range(41)])


def scanned(rng, canvas):
    scan(picture(*sentences(rng, 50, 11), size=(1600, 2100)), 10, 20)(canvas)


def cpu_seconds(page, count):
    data = drawn(*[partial(page, random.Random(count))] * count)
    start = time.process_time()
    sections = read(data)
    spent = time.process_time() - start
    assert len({section.place for section in sections if section.text}) == count
    return spent


def main():
    failures = 0
    for page, count in (text, 20), (columns, 20), (table, 20), (ruled_table, 20), (scanned, 1):
        cpu_seconds(page, 1)  # Loads what is loaded once.
        small, large = cpu_seconds(page, count), cpu_seconds(page, 10 * count)
        each = f"{100 * large / count:,.0f} ms a page"
        print(f"{page.__name__}: {each}; {10 * count} pages take {large / small:.1f} times {count}")
        failures += large / small > MOST_GROWTH
    raise SystemExit(failures)


if __name__ == "__main__":
    main()
