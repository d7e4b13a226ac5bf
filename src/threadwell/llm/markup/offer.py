"""The tools on offer, and which one a name means when a model has wrapped or respelt it."""

import re
from collections.abc import Collection, Iterable

from threadwell.llm.markup.value_types import Shape
from threadwell.llm.prompt import Function

# Llama and gpt-oss were trained to send code to a tool that they know by these names.
CODE_TOOL, _PYTHON = "code_interpreter", "python"

_LEADING = re.compile(r"""^(?:[\s"'`]|to=|<[^<>]*>|\[[A-Z_]+\])+""")
_NAME = re.compile(r"[\w./:-]*")
_TRAILING = re.compile(r"(?::\d*|\.call|commentary|analysis|json)+$")
_NAMESPACE = re.compile(r"^(?:.*(?:[./:]|__)|(?:functions?|tools?)[_-])")
_LONGEST = 300


class Offer:
    def __init__(self, functions: Iterable[Function] = ()) -> None:
        self._parameters = {function.name: function.parameters for function in functions}
        self.names = tuple(self._parameters)
        # What counts as a name where JSON has already said that one follows.
        self.loose_names = [name.lower() for name in self.names]
        self.loose_names += [_PYTHON] * (CODE_TOOL in self.names)

    def name_of(self, written: str) -> str | None:
        return _offered_name(written, self._parameters)

    def shape_of(self, written: str) -> Shape:
        return Shape.of(self._parameters.get(self.name_of(written) or ""))

    def begins_a_name(self, text: str) -> bool:
        return any(name.startswith(text) for name in self.names)

    def may_go_on(self, name: str) -> bool:
        """Whether it may be only the first piece of a name."""
        return name not in self._parameters and self.begins_a_name(name)


def _offered_name(written: str, offered: Collection[str]) -> str | None:
    if written in offered:
        return written
    whole = _NAME.findall(_LEADING.sub("", written[:_LONGEST]))[0]
    trimmed = _TRAILING.sub("", whole)
    for name in (whole, _NAMESPACE.sub("", whole), trimmed, _NAMESPACE.sub("", trimmed)):
        if name in offered:
            return str(name)
        alike = [each for each in offered if _plain(name) in (_plain(each), _plain(each) * 2)]
        if alike and _plain(name):
            return alike[0] if len(alike) == 1 else None
    return CODE_TOOL if name == _PYTHON and CODE_TOOL in offered else None


def _plain(name: str) -> str:
    return name.lower().replace("_", "").replace("-", "")
