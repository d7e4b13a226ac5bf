"""The results, as Markdown."""

from dataclasses import dataclass

from conformance.clients.catalog import Client
from conformance.clients.exercises import EXERCISES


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
    header = ["Client", "Packages", *(kind.title for kind in EXERCISES), "All four, streamed"]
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
