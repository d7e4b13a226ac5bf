"""Records what a run's toolsets offered, where that is news to the caller."""

from threadwell.engine.recorder import Recorder
from threadwell.engine.toolbox import Toolbox
from threadwell.records.calls import is_a_listing
from threadwell.resources.approvals import calls_in

_RECENT_MESSAGES = 128


async def record(toolbox: Toolbox, recorder: Recorder) -> None:
    """A failure always is, once in a run. A list is, if the run shows lists and has none."""
    run = recorder.run
    news = [each for each in toolbox.listings if each["output"] or run.manner.get("shows_listings")]
    if not news:
        return
    latest: dict[str, tuple[bool, bool]] = {}  # Whether it failed, and whether in this run.
    for item in await recorder.journal.history(run).as_stored(_RECENT_MESSAGES):
        for call in filter(is_a_listing, calls_in(item)):
            latest.setdefault(call["name"], (bool(call["output"]), item.run_id == run.id))
    known = {True: [(True, True)], False: [(False, True), (False, False)]}
    if news := [
        each for each in news if latest.get(each["name"]) not in known[bool(each["output"])]
    ]:
        await recorder.save_calls(news)
