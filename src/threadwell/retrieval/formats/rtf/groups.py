"""Parses Rich Text into its nested groups of control words and decoded text."""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

from threadwell.retrieval.formats.common.symbols import is_symbolic

_TOKEN = re.compile(
    rb"\\([a-zA-Z]{1,32})(-?\d{1,10})? ?|\\'([0-9a-fA-F]{2})|\\(.)|([{}])|([^\\{}\r\n]+)", re.DOTALL
)
_CHARACTERS = {
    "tab": "\t",
    "line": "\n",
    "emdash": "—",
    "endash": "–",
    "bullet": "•",
    "~": "\xa0",
    "lquote": "‘",
    "rquote": "’",
    "ldblquote": "“",
    "rdblquote": "”",
    "_": "-",
    "-": "",
    "emspace": " ",
    "enspace": " ",
    "qmspace": " ",
    "zwj": "\u200d",
    "zwnj": "\u200c",
}
_CHARSETS = {
    0: "cp1252",
    77: "mac_roman",
    128: "cp932",
    129: "cp949",
    134: "gb18030",
    136: "cp950",
    161: "cp1253",
    162: "cp1254",
    163: "cp1258",
    177: "cp1255",
    178: "cp1256",
    186: "cp1257",
    204: "cp1251",
    222: "cp874",
    238: "cp1250",
    254: "cp437",
    255: "cp850",
}
_PLATFORMS = {"mac": "mac_roman", "pc": "cp437", "pca": "cp850"}


class Word(NamedTuple):
    name: str
    number: int = 1


class Group:
    __slots__ = ("is_optional", "items")

    def __init__(self) -> None:
        self.items: list[Group | Word | str | bytes] = []
        self.is_optional = False  # A reader that does not know it is to skip it.

    @property
    def name(self) -> str:
        return self.items[0].name if self.items and isinstance(self.items[0], Word) else ""

    @property
    def text(self) -> str:
        return "".join(
            i.text if isinstance(i, Group) else i for i in self.items if isinstance(i, Group | str)
        )

    def number(self, name: str) -> int | None:
        return next((i.number for i in self.items if isinstance(i, Word) and i.name == name), None)

    def has(self, name: str) -> bool:
        """Whether that control word is in it, at any depth."""
        inner = (item for item in self.items if isinstance(item, Group))
        return self.number(name) is not None or any(group.has(name) for group in inner)

    def groups(self, *names: str) -> Iterator["Group"]:
        """The outermost of these names, at any depth."""
        for item in self.items:
            if isinstance(item, Group):
                yield from [item] if item.name in names else item.groups(*names)


class _State(NamedTuple):
    group: Group
    font: int | None = None
    stand_ins: int = 1  # How many characters follow a Unicode one, for older readers.


def parse(data: bytes, legacy_encoding: str | None) -> tuple[Group, bool]:
    """The outermost group, and whether the file goes on to its end."""
    return _Parser(legacy_encoding or "cp1252").parse(data)


class _Parser:
    def __init__(self, encoding: str) -> None:
        self._encoding = encoding
        self._encodings: dict[int | None, str] = {}
        self._usual_font: int | None = None
        self._stack = [_State(Group())]
        self._bytes = bytearray()
        self._to_skip = 0

    def parse(self, data: bytes) -> tuple[Group, bool]:
        root, at = self._stack[0].group, data.index(b"{") + 1
        while token := _TOKEN.search(data, at):
            at = token.end()
            word, number, code, symbol, brace, text = token.groups()
            if text or code or symbol in (b"\\", b"{", b"}"):
                text = text or symbol or bytes([int(code, 16)])
                self._bytes += text[self._to_skip :]
                self._to_skip = max(self._to_skip - len(text), 0)
                continue
            self._flush()
            if brace == b"{":
                inner = Group()
                self._stack[-1].group.items.append(inner)
                self._stack.append(self._stack[-1]._replace(group=inner))
            elif brace and len(self._stack) > 1:
                self._stack.pop()
            elif brace and not re.compile(rb"\\[a-z]").search(data, at):
                return root, True  # Some writers close a group too many, earlier on.
            elif word == b"bin":
                end = at + max(int(number or 0), 0)
                self._stack[-1].group.items.append(data[at:end])
                at = end
            elif not brace:
                self._control((word or symbol).decode("latin-1"), int(number or 1))
        self._flush()
        return root, data.rstrip(b"\0 \r\n").endswith(b"}") and len(self._stack) == 1

    def _control(self, name: str, number: int) -> None:
        state = self._stack[-1]
        if name in _CHARACTERS:
            state.group.items.append(_CHARACTERS[name])
            return
        match name:
            case "*":
                state.group.is_optional |= not state.group.items
                return
            case "u":
                state.group.items.append(chr(number % 0x10000))
                self._to_skip = state.stand_ins
                return
            case "\n" | "\r":
                name = "par"
            case "uc":
                self._stack[-1] = state._replace(stand_ins=max(number, 0))
            case "f" | "plain":
                self._stack[-1] = state._replace(font=number if name == "f" else None)
            case "deff":
                self._usual_font = number
            case "fcharset" if number in _CHARSETS and (number or not self._is_multibyte()):
                self._encodings[state.font] = _CHARSETS[number]
            case "fcharset" if number == 2:
                self._encodings[state.font] = "latin-1"
            case "ansicpg" | "mac" | "pc" | "pca":
                self._encoding = _PLATFORMS.get(name) or _code_page(number) or self._encoding
        state.group.items.append(Word(name, number))

    def _is_multibyte(self) -> bool:
        return self._encoding in ("cp932", "gbk", "cp949", "cp950", "utf-8")

    def _flush(self) -> None:
        self._to_skip = 0
        if self._bytes:
            group, font, _ = self._stack[-1]
            encoding = self._encodings.get(
                self._usual_font if font is None else font, self._encoding
            )
            group.items.append(self._bytes.decode(encoding, "replace"))
            self._bytes.clear()


def symbolic_fonts(root: Group) -> dict[int, str]:
    fonts = {}
    for table in root.groups("fonttbl"):
        number = 0
        for entry in table.items:
            for item in entry.items if isinstance(entry, Group) else [entry]:
                if isinstance(item, Word) and item.name == "f":
                    number = item.number
                elif isinstance(item, str) and is_symbolic(name := item.strip("; ")):
                    fonts[number] = name
    return fonts


def _code_page(number: int) -> str | None:
    try:
        return codecs.lookup("mac_roman" if number == 10000 else f"cp{number}").name
    except LookupError:
        return None
