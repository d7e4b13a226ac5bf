"""Which JSON types a schema allows where, for reading values that a model wrote as strings."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Self

from threadwell.llm.markup.loose_json import value_of

_TYPE_NAMES = {
    str: "string",
    bool: "boolean",
    int: "integer",
    float: "number",
    list: "array",
    dict: "object",
    type(None): "null",
}
_MOST_SCHEMAS = 64  # For one value, since the schema is the caller's.
_LONGEST_PATH = 500


class Shape:
    """The schemas that one value may fit. This only guides reading: it checks nothing."""

    def __init__(self, schemas: Iterable[object], root: object) -> None:
        self._root = root
        self._options: list[dict[str, Any]] = []
        waiting = list(schemas)
        while waiting and len(waiting) + len(self._options) <= _MOST_SCHEMAS:
            if isinstance(schema := waiting.pop(), dict):
                self._options.append(schema)
                waiting += self._alternatives(schema)
        if waiting:
            self._options = []  # Half a picture would mislead.

    @classmethod
    def of(cls, schema: object) -> Self:
        return cls([schema], schema)

    @property
    def types(self) -> set[str]:
        """Empty if it does not say."""
        types: set[str] = set()
        for option in self._options:
            stated = option.get("type")
            types.update(each for each in _listed(stated) or [stated] if isinstance(each, str))
            values = [option["const"]] if "const" in option else _listed(option.get("enum"))
            types.update(_TYPE_NAMES[type(value)] for value in values)
        return types | {"integer"} if "number" in types else types

    @property
    def item(self) -> "Shape":
        return Shape((option.get("items") for option in self._options), self._root)

    def field(self, name: str) -> "Shape":
        return Shape(self._fields(name), self._root)

    def has_field(self, name: str) -> bool:
        return bool(self._fields(name))

    def read(self, text: str) -> Any:
        """The value that unquoted text stands for. Where it may be a string, it is one."""
        types, bare = self.types, text.strip()
        if "null" in types and bare in ("null", "None"):
            return None
        if "string" not in types:
            with suppress(ValueError):
                value = value_of(bare)
                if not types or _TYPE_NAMES[type(value)] in types:
                    return value
        return text

    def _fields(self, name: str) -> list[object]:
        tables = (option.get("properties") for option in self._options)
        return [table[name] for table in tables if isinstance(table, dict) and name in table]

    def _alternatives(self, schema: dict[str, Any]) -> list[object]:
        found = [each for key in ("anyOf", "oneOf", "allOf") for each in _listed(schema.get(key))]
        if isinstance(path := schema.get("$ref"), str):
            target = self._root
            for key in path[:_LONGEST_PATH].split("/")[1:]:
                target = target.get(key) if isinstance(target, dict) else None
            found.append(target)
        return found


def _listed(value: object) -> list[Any]:
    return value[: _MOST_SCHEMAS + 1] if isinstance(value, list) else []
