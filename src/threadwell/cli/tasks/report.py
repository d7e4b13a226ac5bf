"""Runs the tasks one after another, and prints how each went."""

import time
from collections import Counter

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

from threadwell.cli.tasks.attempt import Api, Outcome, Task, TaskError, attempt
from threadwell.cli.tasks.catalog import TASKS
from threadwell.cli.tasks.scratch import scratch_server
from threadwell.errors import SetupError
from threadwell.llm.checkup import is_for_chat
from threadwell.records.findings import Finding
from threadwell.settings import Settings

_WIDTH = max(len(task.name) for task in TASKS)
_LONGEST_QUOTE = 160


async def try_tasks(settings: Settings, model: str | None, sandbox: Finding | None) -> bool:
    """`sandbox` says why no code can run, if none can. Returns whether all that ran passed."""
    console = Console(soft_wrap=True, highlight=False)
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn()
    verdicts: list[bool] = []
    with Progress(*columns, TimeElapsedColumn(), console=console, transient=True) as progress:
        bar = progress.add_task("starting a server", total=len(TASKS))
        async with scratch_server(settings) as session:
            api = Api(session)
            model = model or settings.model or await _first_model(api)
            console.print(Text(f"Trying {model} on {len(TASKS)} tasks.\n"))
            for task in TASKS:
                progress.update(bar, description=task.name)
                if sandbox and task.builtin == "code_interpreter":
                    console.print(Text(f"skip  {task.name:{_WIDTH}}  {sandbox.detail}"))
                else:
                    verdicts.append(await _try(console, api, model, task))
                progress.advance(bar)
    skipped = len(TASKS) - len(verdicts)
    ending = f", and {skipped} could not run." if skipped else "."
    console.print(f"\n{sum(verdicts)} of {len(verdicts)} tasks passed{ending}")
    return all(verdicts)


async def _first_model(api: Api) -> str:
    try:
        names = [entry["id"] for entry in (await api.get("models"))["data"]]
    except TaskError as error:
        raise SetupError(f"{error} Run `threadwell doctor` to see what to fix.") from None
    if name := next(filter(is_for_chat, names), None):
        return str(name)
    raise SetupError(
        "There is no model to try: pass --model, or set THREADWELL_MODEL_BASE_URL "
        "or THREADWELL_TRIAL_MODEL=true."
    )


async def _try(console: Console, api: Api, model: str, task: Task) -> bool:
    began = time.monotonic()
    try:
        outcome = await attempt(api, model, task)
    except TaskError as error:
        outcome = Outcome(problem=str(error))
    seconds, fault = time.monotonic() - began, outcome.problem or task.fault_in(outcome)

    counts = Counter(outcome.repairs).items()
    repairs = ", ".join(name if count == 1 else f"{name} ({count} steps)" for name, count in counts)
    figures = f"{seconds:6.1f} s  {outcome.tokens:7,} tokens  repairs: {repairs or 'none'}"
    verdict = ("FAIL", "bold red") if fault else ("pass", "green")
    console.print(Text.assemble(verdict, f"  {task.name:{_WIDTH}}  {figures}"))
    if fault:
        quote = f" It wrote {outcome.text[:_LONGEST_QUOTE]!r}" if outcome.text else ""
        console.print(Text(f"      {fault}{quote}", "dim"))
    return not fault
