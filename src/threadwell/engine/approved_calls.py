"""Makes the calls that the caller has approved. An approval is good for one call."""

from threadwell.engine import builtin_calls
from threadwell.engine.recorder import Recorder
from threadwell.engine.toolbox import Toolbox
from threadwell.ids import new_id
from threadwell.llm.prompt import BackendState
from threadwell.records.calls import ToolCall, is_a_request
from threadwell.records.rows import Step
from threadwell.resources import approvals, spent_approvals
from threadwell.resources.journal import StoredJournal
from threadwell.resources.steps import STEPS
from threadwell.storage.database import ProjectSession

_PAGE = 32
_UNDER_WAY = (
    "This call was begun when it was first approved, and no result of it is known. It may have "
    "run, and was not repeated."
)


async def make(db: ProjectSession, toolbox: Toolbox, recorder: Recorder) -> None:
    """A step is committed before its call goes out, so whoever finds the step does not call."""
    run = recorder.run
    if not run.manner.get("approved"):
        return
    is_stored = isinstance(recorder.journal, StoredJournal)
    may_use = spent_approvals.is_unspent if is_stored else spent_approvals.spend
    for request, state in await _requests(recorder):
        call: ToolCall = {**request, "id": new_id("call_"), "output": None}
        call["approved"], call["label"] = request["id"], run.manner["approved"][request["id"]]
        del call["purpose"]
        step_id = approvals.step_id_for(request)
        if (earlier := await STEPS.find(db, step_id)) is None:
            if not await may_use(db, step_id):
                call = toolbox.given_up(call, _UNDER_WAY)
            await recorder.save_calls([call], state, step_id=step_id)
            await builtin_calls.answer(toolbox, recorder, [call], [])
        elif earlier.run_id != run.id:  # The caller tries again, as after a model's failure.
            step_id = approvals.step_id_for(request, run.id)
            if not await STEPS.find(db, step_id):
                await recorder.save_calls([_as_in(earlier, call, toolbox)], state, step_id=step_id)


def _as_in(earlier: Step, call: ToolCall, toolbox: Toolbox) -> ToolCall:
    for made in earlier.calls:
        if made["output"] is not None:
            return {**made, "id": call["id"]}
    return toolbox.given_up(call, _UNDER_WAY)


async def _requests(recorder: Recorder) -> list[tuple[ToolCall, BackendState | None]]:
    """Oldest first. A reply that held nothing else hands its backend's state to the first."""
    wanted = set(recorder.run.manner["approved"])
    found: list[tuple[ToolCall, BackendState | None]] = []
    reader = recorder.journal.history(recorder.run)
    while wanted and reader.has_more:
        for record in await reader.as_stored(_PAGE):
            calls = approvals.calls_in(record)
            own = [call for call in calls if is_a_request(call) and call["id"] in wanted]
            wanted -= {call["id"] for call in own}
            state = record.backend_state if isinstance(record, Step) and own == calls else None
            found[:0] = [(call, None if index else state) for index, call in enumerate(own)]
    return found
