"""The code_interpreter tool: runs the model's Python in its thread's sandbox."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from threadwell import metering
from threadwell.metrics import Metrics
from threadwell.records.calls import CallDetails, ToolCall, ToolName
from threadwell.records.rows import File
from threadwell.resources import sandbox_waits
from threadwell.resources.files import Contents
from threadwell.resources.generated_files import ThreadFiles
from threadwell.sandbox.base import SandboxLost, SandboxUnavailable
from threadwell.sandbox.pool import Owner, Sandboxes
from threadwell.sandbox.session import Session
from threadwell.settings import Settings
from threadwell.storage.database import Database
from threadwell.tools.base import Annotator, Description, Result, ToolScope
from threadwell.tools.code_interpreter.file_exchange import FileExchange
from threadwell.tools.code_interpreter.link_paths import LinkPaths
from threadwell.tools.code_interpreter.links import LinkScanner
from threadwell.tools.code_interpreter.sweeper import Sweeper
from threadwell.tools.code_interpreter.wording import (
    VARIABLES_GONE,
    fault,
    plain_text,
    quoted,
    shortened,
)

_SUMMARY = "Runs Python in a stateful notebook with pandas, offline. The user sees its plots."
_GUIDANCE = "To give the user a file, save it in /mnt/data and link [name](sandbox:/mnt/data/name)."


class CodeInterpreter:
    name: ToolName = "code_interpreter"
    repeatable = False
    streamed_argument = "code"

    def __init__(
        self,
        database: Database,
        contents: Contents,
        sandboxes: Sandboxes,
        settings: Settings,
        metrics: Metrics,
    ) -> None:
        self.sweeper = Sweeper(database, sandboxes)
        self._database = database
        self._contents = contents
        self._sandboxes = sandboxes
        self._settings = settings
        self._calls = metrics.sandbox_calls

    async def describe(self, scope: ToolScope) -> Description:
        self._sandboxes.warm()  # While the model writes its code.
        names = await self._files(scope).name_inputs(scope.code_file_ids)
        listed = (f"\n{quoted(name)} (also {quoted(file_id)})" for file_id, name in names.items())
        return Description(
            _SUMMARY,
            {"type": "object", "properties": {"code": {"type": "string"}}, "required": ["code"]},
            _GUIDANCE + ("\nThe user's files:" + "".join(listed) if names else ""),
            code_argument="code",
        )

    def unrun(self, scope: ToolScope, arguments: dict[str, Any], failure: str = "") -> CallDetails:
        code = arguments["code"]
        return {"code": code, "logs": failure, "has_failed": True} if failure else {"code": code}

    async def call(
        self, scope: ToolScope, arguments: dict[str, Any], earlier: Sequence[ToolCall]
    ) -> Result:
        stored = self._files(scope)
        last_session_id = await stored.session_id()
        owner = Owner(scope.project_id, scope.thread_id)
        await self.sweeper.sweep(owner)
        on_wait = partial(sandbox_waits.announce, self._database.bus, *owner)
        try:
            async with self._sandboxes.session(owner, last_session_id, on_wait) as session:
                if session.id != last_session_id:
                    metering.charge(metering.Use("sandbox"))
                    await stored.move_to(session.id)
                return await self._run(
                    session, scope, arguments["code"], has_run=last_session_id is not None
                )
        except SandboxUnavailable as reason:
            return self._failure("unavailable", f"[No code can be run. {reason}]")
        except SandboxLost as reason:
            return self._failure("lost", f"[The sandbox was lost: {reason}. {VARIABLES_GONE}]")

    def annotator(self, scope: ToolScope, earlier: Sequence[ToolCall]) -> Annotator:
        stored = self._files(scope)

        async def list_files() -> LinkPaths:
            layout = await stored.layout(scope.code_file_ids)
            return LinkPaths(_ids(layout.inputs), _ids(layout.generated))

        return LinkScanner(list_files, stored.link)

    async def _run(self, session: Session, scope: ToolScope, code: str, *, has_run: bool) -> Result:
        stored = self._files(scope)
        layout = await stored.layout(scope.code_file_ids)
        exchange = FileExchange(session, stored, layout)
        await exchange.deliver(self._contents.blobs)
        execution = await session.run(code)
        image_ids = await exchange.keep_images(execution.images)
        await exchange.collect(execution.ran.files, self._settings)
        self._calls.labels(execution.ran.outcome).inc()

        printed = plain_text(shortened(execution.ran.logs, self._settings.sandbox_output_bytes))
        ending = fault(execution.ran, self._settings)
        is_new = has_run and execution.began_empty
        output = _lines(
            f"[This ran in a new session. {VARIABLES_GONE}]" if is_new else "",
            *exchange.notes_before,
            # In characters. One result must not crowd the rest out of a small window.
            shortened(printed, scope.context_window // 2),
            ending,
            *exchange.notes_after,
        )
        logs = _lines(printed, ending)
        details = CallDetails(logs=logs, image_file_ids=image_ids)
        if logs:
            details["input_ids"] = sorted({file.id for file in layout.inputs.values()})
        return Result(output or "[No output]", details)

    def _failure(self, outcome: str, message: str) -> Result:
        self._calls.labels(outcome).inc()
        return Result(message, {"logs": message, "has_failed": True})

    def _files(self, scope: ToolScope) -> ThreadFiles:
        return ThreadFiles(self._database, self._contents, scope.project_id, scope.thread_id)


def _ids(files: dict[str, File]) -> dict[str, str]:
    return {path: file.id for path, file in files.items()}


def _lines(*lines: str) -> str:
    return "\n".join(filter(None, lines))
