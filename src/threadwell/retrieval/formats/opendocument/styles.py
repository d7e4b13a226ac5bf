"""What an OpenDocument file's styles make of a span, a list or a heading."""

from xml.etree.ElementTree import Element

from threadwell.retrieval.formats.common.numbering import BY_FIRST, Level
from threadwell.retrieval.formats.common.package import whole_number
from threadwell.retrieval.formats.common.paragraphs import Look, Script, script_at
from threadwell.retrieval.formats.common.symbols import is_symbolic

_NUMERALS = BY_FIRST | {
    "": "none",
    "01": "decimalZero",
    "①": "decimalEnclosedCircle",
    "一": "chineseCounting",
    "а": "russianLower",
    "А": "russianUpper",
    "α": "lowerGreek",
    "א": "hebrew1",
    "أ": "arabicAlpha",
    "१": "hindiNumbers",
    "１": "decimalFullWidth",
    "가": "ganada",
}


class Styles:
    def __init__(self, shared: Element, content: Element) -> None:
        defined = [
            style
            for root in (shared, content)
            for group in root
            if group.tag.endswith("styles")
            for style in group
        ]
        self.pages = {s.get("name"): s for s in defined if s.tag == "master-page"}
        self.lists = {s.get("name"): _levels(s) for s in defined if s.tag == "list-style"}
        self.outline = next((_levels(s) for s in defined if s.tag == "outline-style"), {})
        self._styles = {s.get("name"): s for s in defined if s.tag == "style"}
        self._settings: dict[str | None, dict[str, str]] = {}
        self._declared = {
            d.get("name"): d.text or ""
            for d in content.iterfind("body/*/*[@name]")
            if d.tag.endswith("-decl")
        }

    def setting(self, style: str | None, name: str) -> str | None:
        return self._of(style).get(name)

    def declared(self, slide: Element) -> list[str]:
        """A slide's footer and date, which are stored once for all."""
        return [self._declared.get(slide.get(f"use-{k}-name"), "") for k in ("footer", "date-time")]

    def look(self, style: str | None, outer: Look) -> Look:
        if not (settings := self._of(style)):
            return outer
        position, strike = settings.get("text-position"), settings.get("text-line-through-style")
        font = settings.get("font-name", outer.font).rstrip("0123456789")
        return Look(
            outer.script if position is None else _script(position),
            outer.struck if strike is None else strike != "none",
            outer.hidden or settings.get("display") == "none",
            font if is_symbolic(font) else "",
        )

    def _of(self, name: str | None) -> dict[str, str]:
        if name not in self._settings:
            self._settings[name] = {}  # Ends a circle of styles based on each other.
            if name and (style := self._styles.get(name)) is not None:
                own = {key: value for part in (style, *style) for key, value in part.items()}
                self._settings[name] = self._of(style.get("parent-style-name")) | own
        return self._settings[name]


def _script(position: str) -> Script:
    """A height, and then the size, which is smaller for an exponent."""
    height = position.partition(" ")[0].partition(".")[0].rstrip("%")
    offset = {"super": 33, "sub": -33}.get(height) or whole_number(height)
    return script_at(0 if position.endswith(" 100%") and abs(offset) < 25 else offset)


def _levels(style: Element) -> dict[int, Level]:
    levels = {}
    for level in style:
        number = min(whole_number(level.get("level"), 1), 10)
        if "num-format" not in level.attrib:
            levels[number - 1] = Level() if level.tag.startswith("list") else Level("")
            continue
        first = max(number - whole_number(level.get("display-levels"), 1), 0) + 1
        places = ".".join(f"%{at}" for at in range(first, number + 1))
        template = level.get("num-prefix", "") + places + level.get("num-suffix", "")
        if listed := level.get("num-list-format"):  # Here a place is `%1%`.
            template = "".join(f"%{p}" if n % 2 else p for n, p in enumerate(listed.split("%")))
        levels[number - 1] = Level(
            template,
            _NUMERALS.get(level.attrib["num-format"].partition(",")[0], "decimal"),
            whole_number(level.get("start-value"), 1),
            level.get("is-legal") == "true",
        )
    return levels
