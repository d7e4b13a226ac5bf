"""One function that the server answers, as one run has it."""

from dataclasses import dataclass
from typing import Any

from threadwell.engine import arguments, forgiving
from threadwell.engine.fenced_code import unfenced, unfenced_so_far
from threadwell.tools.base import Description, Tool, ToolScope


@dataclass(frozen=True, slots=True)
class Builtin:
    tool: Tool
    scope: ToolScope
    description: Description
    name: str
    listing: str | None = None  # The name of the one that it is from.

    def arguments_in(self, text: str) -> dict[str, Any]:
        streamed, code = self.tool.streamed_argument, self.description.code_argument
        is_bare = not text.lstrip().startswith("{")
        if streamed and is_bare and streamed not in (forgiving.object_in(text) or {}):
            given = {streamed: text}  # As models that were trained on a notebook tool do.
        else:
            schema, loosely = self.description.parameters, not self.description.is_foreign
            given = forgiving.read(text, self.name, schema, loosely=loosely)
        if code and isinstance(given.get(code), str):
            given[code] = unfenced(given[code])
        return given

    def streamed_so_far(self, text: str) -> str:
        streamed = self.tool.streamed_argument or ""
        so_far = arguments.string_so_far(text, streamed)
        return unfenced_so_far(so_far) if streamed == self.description.code_argument else so_far
