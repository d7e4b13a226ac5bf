"""Words what a call did, for the model and for the run step."""

import json
import re
import signal
from collections.abc import Sequence

from threadwell.sandbox.base import DATA_FOLDER
from threadwell.sandbox.replies import Ran
from threadwell.settings.sandbox import SandboxSettings

VARIABLES_GONE = "Variables and imports from earlier calls are gone; saved files are still there."

_ESCAPE_SEQUENCE = re.compile(r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]*(?:\x07|\x1b\\))")
_NOT_TEXT = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffd]+")
_MAX_PATHS_NAMED = 10


def plain_text(output: str) -> str:
    """As a terminal would have left it, without colours, and with binary data marked."""
    lines = _ESCAPE_SEQUENCE.sub("", output).split("\n")
    redrawn = (line.rstrip("\r").rpartition("\r")[2] for line in lines)  # Progress bars.
    return _NOT_TEXT.sub("\ufffd", "\n".join(redrawn)).rstrip("\n")


def shortened(text: str, length: int) -> str:
    """Keeps both ends: an error is at the last."""
    if len(text) <= length + 100:
        return text
    return f"{text[: length // 2]}\n[output left out]\n{text[-(length // 2) :]}"


def fault(ran: Ran, settings: SandboxSettings) -> str:
    """Why the code was ended, if it did not end by itself."""
    causes = {
        "timeout": f"was stopped at the time limit of {settings.sandbox_call_seconds:g} seconds",
        "memory": f"was stopped at the memory limit of {settings.sandbox_memory_bytes >> 20} MB",
        "processes": f"was stopped at the limit of {settings.sandbox_processes} processes",
        "crashed": f"ended the Python process{_ending(ran.exit_code)}",
    }
    if ran.outcome not in causes:
        return ""
    variables = VARIABLES_GONE if ran.restarted else "Variables are kept."
    return f"[The code {causes[ran.outcome]}. {variables}]"


def naming(paths: Sequence[str]) -> str:
    named = ", ".join(map(quoted, paths[:_MAX_PATHS_NAMED]))
    more = len(paths) - _MAX_PATHS_NAMED
    return f"{named} and {more} more" if more > 0 else named


def quoted(path: str) -> str:
    """Quoted, so that a name cannot pass for our own words."""
    return json.dumps(f"{DATA_FOLDER}/{path}", ensure_ascii=False)


def _ending(exit_code: int | None) -> str:
    if exit_code == -signal.SIGKILL:
        return " (killed, probably for lack of memory)"
    if exit_code is None:
        return ""
    return f" (exit code {exit_code})" if exit_code >= 0 else f" (signal {-exit_code})"
