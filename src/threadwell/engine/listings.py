"""What a run's toolsets turned out to offer."""

import asyncio
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from threadwell.engine.builtin import Builtin
from threadwell.engine.recorder import Recorder
from threadwell.errors import RunFailure
from threadwell.ids import new_id
from threadwell.records.calls import ToolCall, is_a_listing
from threadwell.records.rows import Run
from threadwell.resources.approvals import calls_in
from threadwell.tools.base import Listing, ToolScope, Toolset

_RECENT_MESSAGES = 128


class Listings:
    def __init__(self, toolsets: Sequence[Toolset]) -> None:
        self.toolsets: dict[str, Toolset] = {toolset.name: toolset for toolset in toolsets}
        self.found: list[tuple[Toolset, Listing]] = []
        self.builtins: list[Builtin] = []

    async def open(self, run: Run, window: int, held: ExitStack) -> None:
        """All of the run's entries at once, so that their waits do not add up."""

        async def opened(entry: dict[str, Any]) -> tuple[Toolset, ToolScope, Listing]:
            toolset = self.toolsets[entry["type"]]
            scope = ToolScope.of(run, (None, None), entry[toolset.name], window)
            return toolset, scope, await toolset.open(scope, entry.get("sealed"), held)

        if not (entries := [entry for entry in run.tools if entry["type"] in self.toolsets]):
            return
        for outcome in await asyncio.gather(*map(opened, entries), return_exceptions=True):
            if isinstance(outcome, BaseException):
                raise outcome
            toolset, scope, listing = outcome
            self.found.append((toolset, listing))
            for name, tool in listing.functions.items():
                described = await tool.describe(scope)
                self.builtins.append(Builtin(tool, scope, described, name, listing.name))

    @property
    def guidance(self) -> list[str]:
        return [listing.guidance for _, listing in self.found]

    def unmet(self, name: str | None) -> RunFailure:
        """For a choice that needs a function of this listing, or of any."""
        failures = [each.failure for _, each in self.found if name in (None, each.name)]
        message = f"The tool_choice needs a tool that is not offered. {' '.join(failures)}"
        return RunFailure(message.strip(), "server_error" if any(failures) else "invalid_prompt")

    async def record(self, recorder: Recorder) -> None:
        """A failure is recorded once in a run. A list is if the run shows lists, and has none."""
        run = recorder.run
        shows_lists = run.manner.get("shows_listings")
        calls = [
            _as_call(toolset, each) for toolset, each in self.found if each.failure or shows_lists
        ]
        if not calls:
            return
        latest: dict[str, tuple[bool, str | None]] = {}  # Whether it failed, and in which run.
        for item in await recorder.journal.history(run).as_stored(_RECENT_MESSAGES):
            for call in filter(is_a_listing, calls_in(item)):
                latest.setdefault(call["name"], (bool(call["output"]), item.run_id))

        def is_news(call: ToolCall) -> bool:
            had_failed, run_id = latest.get(call["name"], (True, None))
            return not (had_failed and run_id == run.id) if call["output"] else had_failed

        if news := list(filter(is_news, calls)):
            await recorder.save_calls(news)


def _as_call(toolset: Toolset, listing: Listing) -> ToolCall:
    return ToolCall(
        id=new_id("call_"),
        kind=toolset.name,
        purpose="listing",
        name=listing.name,
        arguments="{}",
        output=listing.failure,
        details=listing.details,
    )
