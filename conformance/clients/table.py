"""The results, as Markdown."""

import itertools
from dataclasses import dataclass

from conformance.clients.catalog import Client


@dataclass(frozen=True)
class Result:
    client: Client
    title: str
    streamed: bool
    failure: str | None

    def __str__(self):
        name = f"{self.client.name}: {self.title}{', streamed' if self.streamed else ''}"
        return f"FAILED {name}\n{self.failure}\n" if self.failure else f"passed {name}"


def render(clients, results):
    """One table for each set of exercises."""
    groups = itertools.groupby(clients, lambda client: client.exercises)
    return "\n\n".join(_table(exercises, group, results) for exercises, group in groups)


def _table(exercises, clients, results):
    header = ["Client", "Packages", *(kind.title for kind in exercises), "All, streamed"]
    rows = [_row(client, [r for r in results if r.client == client]) for client in clients]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _row(client, results):
    packages = ", ".join(f"`{package}`" for package in client.environment.packages)
    polled = ["**FAIL**" if each.failure else "pass" for each in results if not each.streamed]
    failures = [each.title.lower() for each in results if each.streamed and each.failure]
    if client.cannot_stream:
        streamed = f"no: {client.cannot_stream}"
    else:
        streamed = f"**FAIL**: {', '.join(failures)}" if failures else "pass"
    return [client.title, packages, *polled, streamed]
