"""Tools that a run asks for and this server has no service for. The run goes on without them."""

from collections.abc import Collection

from threadwell.errors import RunFailure
from threadwell.records.rows import Run
from threadwell.tools.base import unavailable_note


def note_for(run: Run, available: Collection[str]) -> str:
    """Raises `RunFailure` if the run's choice of tool cannot be met without them."""
    asked = dict.fromkeys(tool["type"] for tool in run.tools)
    if not (lacking := [kind for kind in asked if kind != "function" and kind not in available]):
        return ""
    choice = run.tool_choice
    is_named = isinstance(choice, dict) and choice["type"] in lacking
    if is_named or (choice == "required" and len(lacking) == len(asked)):
        problem = "The run's tool_choice needs a tool that is not available on this server"
        raise RunFailure(f"{problem}: {', '.join(lacking)}.", "invalid_prompt")
    return unavailable_note(lacking)
