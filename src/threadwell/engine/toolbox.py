"""The tools of one run: the caller's functions and the built-in ones, as the model sees them."""

from collections.abc import Sequence
from contextlib import nullcontext, suppress
from typing import Literal, Self

from threadwell.engine import arguments, forgiving
from threadwell.engine.annotating import Annotators
from threadwell.engine.arguments import BadArguments
from threadwell.engine.builtin import Builtin
from threadwell.engine.listings import Listings
from threadwell.errors import RunFailure
from threadwell.llm.prompt import BackendState, Function, NamedChoice
from threadwell.records.calls import CallKind, ToolCall
from threadwell.records.rows import Run
from threadwell.tools.base import RunThreads, Tool, ToolScope

Choice = Literal["none", "required"] | NamedChoice | None

_GONE = "This call was not made: its tool is not available now."


class Toolbox:
    def __init__(self, run: Run, builtins: Sequence[Builtin], listings: Listings) -> None:
        self._project_id = run.project_id
        self._tool_choice = run.tool_choice
        definitions = [tool["function"] for tool in run.tools if tool["type"] == "function"]
        self._functions = {
            each["name"]: Function(
                each["name"], each["description"], each["parameters"], each["strict"]
            )
            for each in definitions
        }
        self._definitions = {each["name"]: each for each in definitions}
        self._offers_builtins = True
        self._builtins = {self._free(builtin.name): builtin for builtin in builtins}
        self._listings = listings
        self._toolsets = listings.toolsets
        self._only: str | None = None  # The listing that the next call must be from.

    @classmethod
    async def open(
        cls, run: Run, threads: RunThreads, tools: Sequence[Tool], listings: Listings, window: int
    ) -> Self:
        switched_on = {tool["type"]: tool.get(tool["type"], {}) for tool in run.tools}
        builtins = []
        for tool in tools:
            if tool.name in switched_on:
                scope = ToolScope.of(run, threads, switched_on[tool.name], window)
                builtins.append(Builtin(tool, scope, await tool.describe(scope), tool.name))
        return cls(run, [*builtins, *listings.builtins], listings)

    @property
    def functions(self) -> list[Function]:
        return [
            *(() if self._only else self._functions.values()),
            *(
                Function(name, builtin.description.summary, builtin.description.parameters)
                for name, builtin in self._builtins.items()
                if self._offers_builtins and self._only in (None, builtin.listing)
            ),
        ]

    @property
    def has_functions(self) -> bool:
        return bool(self._functions)

    @property
    def guidance(self) -> list[str]:
        own = [builtin.description.guidance for builtin in self._builtins.values()]
        return own + self._listings.guidance

    def withdraw_builtins(self) -> None:
        self._offers_builtins = False

    def choice(self, *, has_called: bool) -> Choice:
        """A forced choice is released after its call, or the model could never answer."""
        choice, self._only = self._tool_choice, None
        if choice == "none":
            return "none"
        if choice is None or has_called:
            return None
        if isinstance(choice, str):
            if self._listings.found and not self.functions:
                raise self._listings.unmet(None)
            return "required"
        if toolset := self._toolsets.get(choice["type"]):
            return self._choice_within(*toolset.chosen(choice))
        if choice["type"] == "function":
            return NamedChoice(choice["function"]["name"])
        return NamedChoice(self._name_of(choice["type"]))

    def kind_of(self, name: str, choice: Choice) -> CallKind:
        if choice == "none" or (isinstance(choice, NamedChoice) and choice.name != name):
            return "rejected"
        if (builtin := self._builtins.get(name)) and self._offers_builtins:
            return builtin.tool.name if self._only in (None, builtin.listing) else "rejected"
        return "function" if name in self._functions and not self._only else "rejected"

    def streamed_argument(self, name: str, choice: Choice) -> str | None:
        is_builtin = self.kind_of(name, choice) not in ("function", "rejected")
        return self._builtins[name].tool.streamed_argument if is_builtin else None

    def streamed_so_far(self, name: str, text: str) -> str:
        """What the caller may see of arguments that are still being written."""
        return self._builtins[name].streamed_so_far(text)

    async def checked_call(
        self, call_id: str, name: str, text: str, choice: Choice, state: BackendState | None
    ) -> ToolCall:
        """A call that is wrong comes back answered, with what the model should correct."""
        call = ToolCall(
            id=call_id,
            kind=self.kind_of(name, choice),
            name=name,
            arguments=text if text.strip() else "{}",
            output=None,
            details={},
            state=state,
        )
        try:
            await self._check(call, choice)
        except BadArguments as problem:
            call["output"] = error = f"Error: {problem}."
            if streamed := self.streamed_argument(name, choice):  # The caller may have seen it.
                builtin, seen = self._builtins[name], self.streamed_so_far(name, text)
                call["details"] = builtin.tool.unrun(builtin.scope, {streamed: seen}, error)
            else:
                call["kind"] = "rejected"
        return call

    def is_repeatable(self, call: ToolCall) -> bool:
        is_builtin = call["kind"] not in ("function", "rejected")
        return is_builtin and self._is_offered(call) and self._builtin_for(call).tool.repeatable

    def given_up(self, call: ToolCall, reason: str) -> ToolCall:
        """Answers a built-in tool's call without running it."""
        if toolset := self._toolsets.get(call["kind"]):
            return {**call, "output": reason, "details": toolset.failed(call["details"], reason)}
        builtin = self._builtin_for(call)
        details = builtin.tool.unrun(builtin.scope, builtin.arguments_in(call["arguments"]), reason)
        return {**call, "output": reason, "details": details}

    async def answer(self, call: ToolCall, earlier: Sequence[ToolCall]) -> ToolCall:
        """Runs a built-in tool."""
        if not self._is_offered(call):
            return self.given_up(call, _GONE)
        builtin = self._builtin_for(call)
        try:  # What was approved goes out as it is. A caller may have handed it over.
            given = (arguments.parse if "approved" in call else builtin.arguments_in)(
                call["arguments"]
            )
        except BadArguments as problem:
            return self.given_up(call, f"This call was not made: {problem}.")
        result = await builtin.tool.call(builtin.scope, given, _of_kind(earlier, call["kind"]))
        call = {**call, "output": result.output, "details": call["details"] | result.details}
        return {**call, "output_images": list(result.images)} if result.images else call

    def annotators(self, earlier: Sequence[ToolCall]) -> Annotators:
        return Annotators(
            [
                builtin.tool.annotator(builtin.scope, _of_kind(earlier, builtin.tool.name))
                for builtin in self._builtins.values()
                if not builtin.listing  # There may be hundreds, and text refers to none.
            ]
        )

    async def _check(self, call: ToolCall, choice: Choice) -> None:
        if call["kind"] == "rejected":
            raise BadArguments(self._refusal(call["name"], choice))
        if call["kind"] == "function":
            function = self._functions[call["name"]]
            given = forgiving.read(call["arguments"], function.name, function.parameters)
            if function.strict and function.parameters:
                await arguments.check(self._project_id, given, function.parameters)
            elif self._definitions[function.name].get("checked") and function.parameters:
                with suppress(RunFailure):  # Nobody has promised that the schema can be applied.
                    await arguments.check(self._project_id, given, function.parameters)
            if label := self._definitions[function.name].get("label"):
                call["label"] = label
            call["arguments"] = forgiving.as_text(given, call["arguments"])
            return
        builtin = self._builtin_for(call)
        given = builtin.arguments_in(call["arguments"])
        with suppress(RunFailure) if builtin.description.is_foreign else nullcontext():
            await arguments.check(self._project_id, given, builtin.description.parameters)
        if builtin.description.needs_approval:
            call["purpose"] = "approval"
        call["arguments"] = forgiving.as_text(given, call["arguments"])
        call["details"] = builtin.tool.unrun(builtin.scope, given)

    def _refusal(self, name: str, choice: Choice) -> str:
        if isinstance(choice, NamedChoice):
            return f"you must call '{choice.name}' now, not '{name}'"
        if choice == "none" or not self.functions:
            return f"'{name}' cannot be called; answer without tools"
        offered = ", ".join(function.name for function in self.functions)
        return f"there is no tool named '{name}'; the tools are {offered}"

    def _name_of(self, kind: str) -> str:
        for name, builtin in self._builtins.items():
            if builtin.tool.name == kind:
                return name
        raise RunFailure(f"This worker has no {kind} tool.")

    def _choice_within(self, listing: str, function: str | None) -> Choice:
        names = [name for name, builtin in self._builtins.items() if builtin.listing == listing]
        if not names or (function and self._free(function) not in names):
            raise self._listings.unmet(listing)
        if function:
            return NamedChoice(self._free(function))
        self._only = listing
        return "required"

    def _free(self, name: str) -> str:
        while name in self._functions:  # The caller's function keeps its name.
            name = f"builtin_{name}"
        return name

    def _is_offered(self, call: ToolCall) -> bool:
        return call["kind"] not in self._toolsets or self._free(call["name"]) in self._builtins

    def _builtin_for(self, call: ToolCall) -> Builtin:
        if call["kind"] in self._toolsets:
            return self._builtins[self._free(call["name"])]
        return self._builtins[self._name_of(call["kind"])]


def _of_kind(calls: Sequence[ToolCall], kind: str) -> list[ToolCall]:
    return [call for call in calls if call["kind"] == kind and call["output"] is not None]
