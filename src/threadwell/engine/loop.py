"""The run loop: ask the model, record its reply, run the tools that it calls, and repeat."""

import time
from collections.abc import Sequence
from contextlib import aclosing
from dataclasses import dataclass

from threadwell.engine.budget import Budget, LimitReached
from threadwell.engine.completion import Completion
from threadwell.engine.context import Context, read_context
from threadwell.engine.recorder import Recorder
from threadwell.engine.toolbox import Choice, Toolbox
from threadwell.engine.turns import as_call, render_turns
from threadwell.errors import RunFailure
from threadwell.llm.models import Models
from threadwell.llm.prompt import AssistantTurn, Prompt, Turn, UserTurn
from threadwell.llm.reply import ContextOverflow, Finished
from threadwell.metrics import Metrics
from threadwell.records.calls import ToolCall
from threadwell.resources.threads import THREADS
from threadwell.storage.blobs import Blobs
from threadwell.storage.database import Database
from threadwell.tools.base import Tool

MAX_CORRECTIONS = 3

_INTERRUPTED = (
    "This call was interrupted when the server restarted. It may have run in part, and was not "
    "repeated."
)


@dataclass(frozen=True, slots=True)
class RunParts:
    database: Database
    blobs: Blobs
    models: Models
    tools: Sequence[Tool]
    metrics: Metrics
    max_tool_rounds: int


class RunLoop:
    """Takes a claimed run until it ends or needs the caller. Raises `RunFailure`."""

    def __init__(self, parts: RunParts, recorder: Recorder) -> None:
        self._parts = parts
        self._recorder = recorder
        self._run = run = recorder.run
        self._db = parts.database.statements(run.project_id)
        # Wrong calls and what was wrong with them. Only the next prompt needs these.
        self._corrections: list[Turn] = []
        self._corrections_made = 0
        self._budget = Budget(self._db, parts.models, recorder)
        queued_for = (run.changed_at - run.created_at).total_seconds()
        self._created: float | None = time.monotonic() - queued_for if run.attempt == 1 else None

    async def run(self) -> None:
        run, recorder = self._run, self._recorder
        interrupted = await recorder.recover() if run.attempt > run.leg else []
        has_builtins = any(tool["type"] != "function" for tool in run.tools)
        thread = await THREADS.find(self._db, run.thread_id) if has_builtins else None
        self._toolbox = await Toolbox.open(
            run, thread, self._parts.tools, await self._budget.for_prompt()
        )
        instructions = [run.instructions, *self._toolbox.guidance]
        self._instructions = "\n\n".join(filter(None, instructions))

        if interrupted:
            await self._go_on_with(interrupted)
        try:
            while not recorder.run.is_settled:
                await self._take_turn()
        except LimitReached as reached:
            await recorder.complete(reached.limit)

    async def _take_turn(self) -> None:
        context, completion, finished = await self._ask_model()
        self._recorder.spend(finished.usage)
        self._recorder.note_repairs(finished.repairs)
        self._parts.metrics.tokens.labels("prompt").inc(finished.usage.prompt_tokens)
        self._parts.metrics.tokens.labels("completion").inc(finished.usage.completion_tokens)
        if finished.reason == "length":
            raise LimitReached("max_completion_tokens")
        if finished.reason == "content_filter":
            raise RunFailure("The model's content filter stopped the reply.", "invalid_prompt")

        calls = await completion.checked_calls(finished)
        if any(call["kind"] != "rejected" for call in calls):
            self._check_rounds(context, calls)
            self._corrections, self._corrections_made = [], 0
            await self._recorder.save_calls(calls, finished.state)
            await self._run_builtins(calls, context)
        elif calls:
            turn = AssistantTurn("", [as_call(call) for call in calls], finished.state)
            await self._correct([turn], calls[0]["output"] or "")
        elif completion.must_call:
            turns: list[Turn] = [
                AssistantTurn(completion.withheld_text[:2000]),
                UserTurn(["Reply with a tool call, not with text."]),
            ]
            await self._correct(turns, "It wrote text where tool_choice demands a call.")
        else:
            if not self._recorder.is_writing_message:
                # Even an empty answer is a message, since callers take the newest for the reply.
                await completion.start_message()
            await self._recorder.complete(state=finished.state)

    async def _ask_model(self) -> tuple[Context, Completion, Finished]:
        """If the backend finds the prompt too long, tries shorter ones while there are any."""
        fixed_text = f"{self._instructions}{self._toolbox.functions}{self._corrections}"
        context = await self._budget.read_context(fixed_text)
        while True:
            choice = self._toolbox.choice(has_called=bool(context.own_tool_steps))
            prompt = await self._prompt(context, choice)
            completion = Completion(self._recorder, self._toolbox, context, choice, self._on_output)
            try:
                async with aclosing(self._parts.models.stream(prompt)) as events:
                    return context, completion, await completion.follow(events)
            except ContextOverflow:
                shorter = await self._budget.shrink(context, fixed_text, prompt.max_tokens)
                if shorter is None:
                    raise
                context = shorter

    async def _prompt(self, context: Context, choice: Choice) -> Prompt:
        run = self._run
        turns = await render_turns(self._db, self._parts.blobs, context.entries)
        return Prompt(
            model=run.model,
            instructions=self._instructions,
            turns=turns + self._corrections,
            functions=self._toolbox.functions,
            tool_choice=choice,
            parallel_tool_calls=run.parallel_tool_calls,
            temperature=run.temperature,
            top_p=run.top_p,
            reasoning_effort=run.reasoning_effort,
            response_format=run.response_format,
            max_tokens=await self._budget.for_reply(),
        )

    async def _correct(self, turns: list[Turn], problem: str) -> None:
        if self._corrections_made == MAX_CORRECTIONS:
            raise RunFailure(
                f"The model made no valid tool call in {MAX_CORRECTIONS + 1} tries. {problem}"
            )
        self._corrections += turns
        self._corrections_made += 1
        if self._recorder.is_writing_message:
            await self._recorder.finish_message()

    def _check_rounds(self, context: Context, calls: list[ToolCall]) -> None:
        """Rounds with a function call are not counted, since the caller can stop those."""
        rounds = [*(step.calls for step in context.own_tool_steps), calls]
        unattended = sum(all(call["kind"] != "function" for call in each) for each in rounds)
        if unattended > self._parts.max_tool_rounds:
            raise RunFailure(
                f"The model was stopped at the limit of {self._parts.max_tool_rounds} rounds of "
                "tool calls in one run (THREADWELL_MAX_TOOL_ROUNDS)."
            )

    async def _run_builtins(self, calls: list[ToolCall], context: Context) -> None:
        """One at a time, each result saved, so that a crash can have interrupted only one."""
        while (index := _next_builtin(calls)) is not None:
            answered = await self._toolbox.answer(calls[index], context.calls + calls)
            calls = [*calls[:index], answered, *calls[index + 1 :]]
            await self._recorder.save_calls(calls)

    async def _go_on_with(self, calls: list[ToolCall]) -> None:
        index = _next_builtin(calls)
        if index is not None and not self._toolbox.is_repeatable(calls[index]):
            calls[index] = self._toolbox.given_up(calls[index], _INTERRUPTED)
            await self._recorder.save_calls(calls)
        if _next_builtin(calls) is not None:
            context = await read_context(self._db, self._run, "", await self._budget.for_prompt())
            await self._run_builtins(calls, context)

    def _on_output(self) -> None:
        if self._created is not None:
            self._parts.metrics.first_token.observe(time.monotonic() - self._created)
            self._created = None


def _next_builtin(calls: list[ToolCall]) -> int | None:
    waiting = (call["output"] is None and call["kind"] != "function" for call in calls)
    return next((index for index, is_waiting in enumerate(waiting) if is_waiting), None)
