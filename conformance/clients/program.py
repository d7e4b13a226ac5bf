"""One client's program, as a child process.

It reads one task to a line, as JSON. It writes a line `{"piece": ...}` for each piece of text that
the client streams, and then one line `{"reply": ...}` or `{"error": ...}`.
"""

import json
import os
import subprocess
import threading
from pathlib import Path

PROGRAMS = Path(__file__).with_name("programs")

NO_TELEMETRY = {
    "AGENT_FRAMEWORK_USER_AGENT_DISABLED": "true",
    "AUTOGEN_DISABLE_RUNTIME_TRACING": "true",
    "AZURE_TELEMETRY_DISABLED": "true",
    "LANGSMITH_TRACING": "false",
    "OPENAI_AGENTS_DISABLE_TRACING": "true",
    "OTEL_SDK_DISABLED": "true",
}


class ProgramFailed(Exception):
    pass


class Program:
    def __init__(self, client, folder, server, model):
        file, *arguments = client.command.split()
        # None of the caller's keys or addresses is inherited. The scripted model refuses to act as
        # a proxy, so a framework cannot download a tokenizer or fall back on the hosted service.
        variables = {
            "PATH": os.environ["PATH"],
            "HOME": str(folder),
            "OPENAI_BASE_URL": server.url,
            "OPENAI_API_KEY": server.key,
            "HTTPS_PROXY": model.url.removesuffix("/v1"),
            "NO_PROXY": "127.0.0.1",
            "PYTHONPATH": str(PROGRAMS),
            **NO_TELEMETRY,
            **client.environment.variables,
        }
        self._log = folder / "output.log"
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [client.environment.interpreter, PROGRAMS / file, *arguments],
                cwd=folder,
                env=variables,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                bufsize=0,
            )

    def __enter__(self):
        return self

    def __exit__(self, *error):
        with self._process:
            self._process.kill()

    def ask(self, task, on_piece, patience_seconds):
        # Some frameworks poll for ever.
        watchdog = threading.Timer(patience_seconds, self._process.kill)
        watchdog.start()
        try:
            self._process.stdin.write(json.dumps(task).encode() + b"\n")
            for line in self._process.stdout:
                match json.loads(line):
                    case {"piece": piece}:
                        on_piece(piece)
                    case {"reply": reply}:
                        return reply
                    case {"error": error}:
                        raise ProgramFailed(error)
        except BrokenPipeError:
            pass
        finally:
            watchdog.cancel()
        output = self._log.read_text(errors="replace")[-2000:]
        raise ProgramFailed(f"the program ended, or hung and was stopped. It printed:\n{output}")
