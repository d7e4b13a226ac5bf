"""The run loop: ask the model, record its reply, run the tools that it calls, and repeat."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, aclosing
from dataclasses import dataclass
from functools import partial

from threadwell.engine import approved_calls, builtin_calls, corrections, lacking
from threadwell.engine.budget import Budget, LimitReached
from threadwell.engine.completion import Completion
from threadwell.engine.context import Context, read_context
from threadwell.engine.corrections import Correction, Corrections
from threadwell.engine.listings import Listings
from threadwell.engine.plots import Plots
from threadwell.engine.recorder import Recorder
from threadwell.engine.rounds import ANSWER_NOW, WITHOUT_TOOLS, Rounds
from threadwell.engine.summaries import Summariser
from threadwell.engine.toolbox import Choice, Toolbox
from threadwell.engine.turns import render_turns
from threadwell.errors import RunFailure
from threadwell.llm.models import Models
from threadwell.llm.prompt import Prompt
from threadwell.llm.reply import (
    ContextOverflow,
    FallbackNeeded,
    Finished,
    Interrupted,
    UnreadableCall,
)
from threadwell.metrics import Metrics
from threadwell.resources import kept_requests, threads
from threadwell.resources.journal import StoredJournal
from threadwell.resources.usage.meter import Meter
from threadwell.storage.blobs import Blobs
from threadwell.storage.database import Database
from threadwell.tools.base import Tool, Toolset
from threadwell.tracing.tracer import Tracer

_MOST_INTERRUPTIONS = 2
_MOST_COUNTED = 10_000_000


@dataclass(frozen=True, slots=True)
class RunParts:
    database: Database
    blobs: Blobs
    models: Models
    tools: Sequence[Tool]
    toolsets: Sequence[Toolset]
    metrics: Metrics
    meter: Meter
    max_tool_rounds: int
    tracer: Tracer | None
    keep_requests_hours: float


class RunLoop:
    """Takes a claimed run until it ends or needs the caller. Raises `RunFailure`."""

    def __init__(self, parts: RunParts, recorder: Recorder) -> None:
        self._parts = parts
        self._recorder = recorder
        self._run = run = recorder.run
        self._db = parts.database.statements(run.project_id)
        if (hours := parts.keep_requests_hours) and isinstance(recorder.journal, StoredJournal):
            recorder.trail.keep = partial(kept_requests.keep, self._db, run, hours=hours)
        self._listings = Listings(parts.toolsets)
        self._held = ExitStack()  # What its toolsets keep open.
        self._corrections = Corrections()
        self._budget = Budget(parts.models, recorder)
        self._plots = Plots(self._db, parts.blobs, parts.models, self._budget)
        self._summariser = Summariser(parts.models, recorder)
        queued_for = (run.changed_at - run.created_at).total_seconds()
        self._created: float | None = time.monotonic() - queued_for if run.attempt == 1 else None

    async def count_tokens(self) -> int:
        with self._held:
            await self._open_toolbox()
        journal, fixed = self._recorder.journal, self._fixed_text()
        context = await read_context(journal, self._run, fixed, _MOST_COUNTED, exact=True)
        return context.tokens

    async def run(self) -> None:
        with self._held:
            await self._see_through()

    async def _see_through(self) -> None:
        run, recorder = self._run, self._recorder
        interrupted = await recorder.recover() if run.attempt > run.leg else []
        if extent := run.manner.get("summarises_only"):
            summary = await self._summariser.write(replaces_earlier=extent == "all")
            await recorder.complete(summary=summary)
            return
        await self._open_toolbox()
        if interrupted:
            context = await read_context(recorder.journal, run, "", await self._budget.for_prompt())
            await builtin_calls.resume(self._toolbox, recorder, interrupted, context.calls)
        else:
            await self._listings.record(recorder)
        await approved_calls.make(self._db, self._toolbox, recorder)
        # No answer may come for long.
        if not interrupted and await self._summariser.is_due(only_after_calls=True):
            await recorder.add_summary(await self._summariser.write(replaces_earlier=True))
        try:
            while not recorder.run.is_settled:
                await self._take_turn()
        except LimitReached as reached:
            await recorder.complete(reached.limit)

    async def _open_toolbox(self) -> None:
        run, found = self._run, {}
        wanted = run.thread_id, run.sandbox_id or run.thread_id
        if any(tool["type"] != "function" for tool in run.tools):
            found = await threads.existing(self._db, wanted)
        own, sandbox = map(found.get, wanted)
        window = await self._budget.for_prompt()
        tools, listings = self._parts.tools, self._listings
        await listings.open(run, window, self._held)
        self._toolbox = await Toolbox.open(run, (own, sandbox), tools, listings, window)
        self._rounds = Rounds(
            self._toolbox, self._parts.max_tool_rounds, run.manner.get("max_tool_calls")
        )
        note = lacking.note_for(run, [*(tool.name for tool in tools), *listings.toolsets])
        told = [run.instructions, *self._toolbox.guidance, note]
        self._instructions = "\n\n".join(filter(None, told))

    def _fixed_text(self) -> str:
        return f"{self._instructions}{self._toolbox.functions or ''}{self._corrections.turns or ''}"

    async def _take_turn(self) -> None:
        try:
            context, completion, finished = await self._ask_model()
        except UnreadableCall as problem:
            if self._recorder.is_writing_calls:
                raise
            await self._correct(corrections.of_unreadable_call(problem.message))
            return
        self._account_for(finished)

        calls = await completion.checked_calls(finished)
        calls = self._rounds.admit(context, calls) if calls else []
        if any(call["kind"] != "rejected" for call in calls):
            self._corrections = Corrections()
            await self._recorder.save_calls(calls, finished.state)
            await builtin_calls.answer(self._toolbox, self._recorder, calls, context.calls)
        elif calls:
            await self._correct(corrections.of_calls(calls, finished.state))
        elif completion.must_call:
            await self._correct(corrections.of_missing_call(completion.withheld_text))
        elif self._recorder.is_writing_message:
            summary = await self._summariser.after(finished.usage)
            await self._recorder.complete(state=finished.state, summary=summary)
        else:
            await self._correct(corrections.OF_SILENCE)

    async def _ask_model(self) -> tuple[Context, Completion, Finished]:
        fixed_text = self._fixed_text()
        context = await self._budget.read_context(fixed_text)
        if text := context.unsaid_text:
            await self._completion(context, None).say(text)
            context = await self._budget.read_context(fixed_text)
        interruptions = 0
        while True:
            prompt = await self._prompt(context)
            self._recorder.trail.asking(context, prompt)
            completion = self._completion(context, prompt.tool_choice)
            try:
                async with aclosing(self._parts.models.stream(prompt)) as events:
                    return context, completion, await completion.follow(events)
            except Interrupted:
                if (interruptions := interruptions + 1) > _MOST_INTERRUPTIONS:
                    raise
                await self._recorder.drop_reply()
                context = await self._budget.read_context(fixed_text)
            except RunFailure as failure:
                if completion.has_begun:
                    raise
                if not self._plots.give_up():
                    context = await self._refitted(failure, context, fixed_text, prompt)

    async def _refitted(
        self, failure: RunFailure, context: Context, fixed_text: str, prompt: Prompt
    ) -> Context:
        """For a fallback, or for a backend that found it too long. Raises any other failure."""
        if isinstance(failure, FallbackNeeded):
            return await self._budget.fall_back(fixed_text)
        if isinstance(failure, ContextOverflow) and (
            shorter := await self._budget.shrink(context, fixed_text, prompt, failure.window)
        ):
            return shorter
        raise failure

    def _completion(self, context: Context, choice: Choice) -> Completion:
        return Completion(self._recorder, self._toolbox, context, choice, self._on_output)

    async def _prompt(self, context: Context) -> Prompt:
        run = self._run
        plots = await self._plots.turns(run.model, context)
        turns = await render_turns(self._db, self._parts.blobs, context.entries, plots)
        turns += self._corrections.turns
        self._rounds.ration(context)
        choice = self._toolbox.choice(has_called=bool(context.own_tool_steps))
        if self._rounds.must_answer(context):
            turns, choice = [*turns, ANSWER_NOW], "none"
            self._recorder.note_repairs([WITHOUT_TOOLS])
        return Prompt(
            model=run.model,
            instructions=self._instructions,
            turns=turns,
            functions=self._toolbox.functions,
            tool_choice=choice,
            owner=run.project_id,
            witness=self._recorder.trail,
            fallback=self._budget.fallback,
            parallel_tool_calls=run.parallel_tool_calls,
            temperature=run.temperature,
            top_p=run.top_p,
            penalties=run.manner.get("penalties"),
            thoughts=run.manner.get("shows_thoughts", False),
            reasoning_effort=run.reasoning_effort,
            response_format=run.response_format,
            max_tokens=await self._budget.for_reply(),
        )

    def _account_for(self, finished: Finished) -> None:
        """Raises if the reply was stopped."""
        self._recorder.spend(finished.usage)
        self._recorder.note_repairs(finished.repairs)
        self._parts.metrics.tokens.labels("prompt").inc(finished.usage.prompt_tokens)
        self._parts.metrics.tokens.labels("completion").inc(finished.usage.completion_tokens)
        if finished.reason == "length":
            raise LimitReached("max_completion_tokens")
        if finished.reason == "content_filter":
            raise RunFailure("The model's content filter stopped the reply.", "invalid_prompt")

    async def _correct(self, correction: Correction) -> None:
        self._corrections.add(correction)
        self._recorder.note_repairs([{"name": correction.name, "weakens": False}])
        if self._recorder.written is not None:
            await self._recorder.finish_message()

    def _on_output(self) -> None:
        if self._created is not None:
            self._parts.metrics.first_token.observe(time.monotonic() - self._created)
            self._created = None
