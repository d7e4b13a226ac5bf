"""Draws first-token delay against the number of open streams."""

from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from benchmarks.overhead.load import percentile


def draw(delays, path):
    counts = sorted(delays)
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for side, name, colour in ((1, "Through the server", "#2458a6"), (0, "Bare model", "#888888")):
        for percent, label, style in ((99, "p99", "--"), (50, "median", "-")):
            values = [percentile(delays[count][side], percent) * 1000 for count in counts]
            axes.plot(counts, values, style, marker="o", color=colour, label=f"{name}, {label}")
    axes.set(
        xlabel="Open streams, 10 tokens a second each", ylabel="First token (ms)", yscale="log"
    )
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend(frameon=False, fontsize="small")
    figure.savefig(path, dpi=130, metadata={"Software": None})
