"""Runs the chosen clients, prints the table, and exits with 1 if any check failed."""

import argparse
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import openai

from conformance.clients import table
from conformance.clients.catalog import CLIENTS, SELECTORS
from conformance.clients.exercises import Mismatch, expect
from conformance.clients.newer_tools import NewerTools
from conformance.clients.program import Program, ProgramFailed
from tests.support.model import ScriptedModel
from tests.support.server import Server


def main():
    clients, only_pin = read_arguments()
    environments = dict.fromkeys(client.environment for client in clients)
    if only_pin:
        for environment in environments:
            environment.pin()
        return 0
    for environment in environments:
        environment.install()

    results = []
    for result in run(clients):
        print(result, file=sys.stderr)
        results.append(result)
    failed = sum(bool(result.failure) for result in results)
    print(f"\n{table.render(clients, results)}\n\n{len(results) - failed} passed, {failed} failed")
    return 1 if failed else 0


def read_arguments():
    parser = argparse.ArgumentParser("scripts/clients", description=__doc__)
    names = ", ".join(SELECTORS)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{names} (default: all)")
    parser.add_argument("--pin", action="store_true", help="rewrite their pins instead (needs uv)")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in SELECTORS]:
        parser.error(f"no client is named {unknown[0]}. Choose from: {names}")
    chosen = {client for name in arguments.names for client in SELECTORS[name]}
    return [client for client in CLIENTS if client in chosen or not chosen], arguments.pin


def run(clients):
    model = ScriptedModel()
    settings = {"model_base_url": model.url, "model_context_window": 128_000, "sandbox": "auto"}
    with (
        tempfile.TemporaryDirectory(prefix="threadwell-clients-") as scratch,
        ExitStack() as services,
        Server(scratch, **settings, **NewerTools.start_services(services)) as server,
    ):
        for client in clients:
            folder = Path(tempfile.mkdtemp(dir=scratch))
            with Program(client, folder, server, model) as program:
                for streamed in [False] if client.cannot_stream else [False, True]:
                    for kind in client.exercises:
                        exercise = kind(Path(tempfile.mkdtemp(dir=folder)), streamed)
                        model.respond = exercise.respond
                        failure = attempt(exercise, program, server)
                        yield table.Result(client, kind.title, streamed, failure)
    model.close()


def attempt(exercise, program, server):
    """Returns what went wrong, if anything did."""
    pieces = []

    def on_piece(piece):
        pieces.append(piece)
        exercise.rest_of_answer.open()

    try:
        with server.client() as client:
            exercise.prepare(client)
            reply = program.ask(exercise.task, on_piece, exercise.patience_seconds)
            if exercise.streamed:
                expect("the streamed pieces, joined", "".join(pieces), reply["text"])
            exercise.judge(reply, client)
    except (Mismatch, ProgramFailed, openai.APIError) as error:
        return str(error)
    return None


if __name__ == "__main__":
    sys.exit(main())
