"""What a Word file's styles and list definitions make of a run or a paragraph."""

from dataclasses import replace
from xml.etree.ElementTree import Element

from threadwell.retrieval.formats.common.numbering import Counters, Level
from threadwell.retrieval.formats.common.package import Part, whole_number
from threadwell.retrieval.formats.common.paragraphs import RAISED, Look, Script, script_at

_SCRIPTS: dict[str | None, Script] = {"superscript": "super", "subscript": "sub"}
_OFF = ("0", "false", "off", None)


def value_of(node: Element, path: str) -> str | None:
    found = node.find(path)
    return None if found is None else found.get("val", "1")


def is_on(node: Element, path: str) -> bool:
    return value_of(node, path) not in _OFF


class Styles:
    def __init__(self, document: Part) -> None:
        styles = document.linked_xml("styles").iterfind("style")
        self._styles = {style.get("styleId"): style for style in styles}
        self._inherited: dict[tuple[str | None, str], dict[str, str]] = {}
        numbering = document.linked_xml("numbering")
        self._lists = {entry.get("numId"): entry for entry in numbering.iterfind("num")}
        self._models = {m.get("abstractNumId"): m for m in numbering.iterfind("abstractNum")}
        self._levels: dict[str, dict[int, Level]] = {}
        self._counters = Counters()
        self._begun: set[tuple[str, int]] = set()

    def look(self, run: Element, paragraph_style: str | None) -> Look:
        settings = self._of_style(paragraph_style, "rPr")
        if (own := run.find("rPr")) is not None:
            settings = settings | self._of_style(value_of(own, "rStyle"), "rPr") | _settings(own)
        offset = whole_number(settings.get("position"))
        is_exponent = abs(offset) >= RAISED and len(run.findtext("t", "")) < 4
        return Look(
            _SCRIPTS.get(settings.get("vertAlign"), script_at(offset * is_exponent)),
            settings.get("strike") not in _OFF or settings.get("dstrike") not in _OFF,
            settings.get("vanish") not in _OFF,
            settings.get("rFonts", ""),
        )

    def label(self, paragraph: Element) -> str:
        style = value_of(paragraph, "pPr/pStyle")
        settings = self._of_style(style, "pPr/numPr") | _settings(paragraph.find("pPr/numPr"))
        name = settings.get("numId", "0")
        if name == "0" or (model := self._model(name)) is None:
            return ""
        depth = whole_number(settings.get("ilvl"))
        if style and paragraph.find("pPr/numPr/ilvl") is None:
            tied = (lvl for lvl in model.iterfind("lvl") if value_of(lvl, "pStyle") == style)
            depth = next((whole_number(lvl.get("ilvl")) for lvl in tied), depth)
        if name not in self._levels:
            self._levels[name] = _levels(model, self._lists[name])
        # Lists of one model share its count, unless one says at its first item where to start.
        restart = None
        if (name, depth) not in self._begun:
            self._begun.add((name, depth))
            start = value_of(self._lists[name], f"lvlOverride[@ilvl='{depth}']/startOverride")
            restart = None if start is None else whole_number(start)
        return self._counters.label(model, self._levels[name], depth, restart)

    def _model(self, name: str | None, *, follows: bool = True) -> Element | None:
        if (entry := self._lists.get(name)) is None:
            return None
        model = self._models.get(value_of(entry, "abstractNumId"))
        if follows and model is not None and (style := value_of(model, "numStyleLink")):
            return self._model(self._of_style(style, "pPr/numPr").get("numId"), follows=False)
        return model

    def _of_style(self, name: str | None, path: str) -> dict[str, str]:
        if (name, path) not in self._inherited:
            self._inherited[name, path] = {}  # Ends a circle of styles based on each other.
            if name and (style := self._styles.get(name)) is not None:
                base = self._of_style(value_of(style, "basedOn"), path)
                self._inherited[name, path] = base | _settings(style.find(path))
        return self._inherited[name, path]


def _settings(node: Element | None) -> dict[str, str]:
    if node is None:
        return {}
    return {setting.tag: setting.get("val", setting.get("ascii", "1")) for setting in node}


def _levels(model: Element, entry: Element) -> dict[int, Level]:
    levels = {
        whole_number(level.get("ilvl")): Level(
            value_of(level, "lvlText") or "",
            value_of(level, "numFmt") or value_of(level, ".//Fallback/numFmt") or "decimal",
            whole_number(value_of(level, "start")),
            is_on(level, "isLgl"),
            whole_number(value_of(level, "lvlRestart"), 9),
        )
        for level in (*model.iterfind("lvl"), *entry.iterfind("lvlOverride/lvl"))
    }
    for override in entry.iterfind("lvlOverride"):
        depth, start = whole_number(override.get("ilvl")), value_of(override, "startOverride")
        if start is not None and depth in levels:
            levels[depth] = replace(levels[depth], start=whole_number(start))
    return levels
