"""How a browser shows a page's lists, form controls, tables and styled text."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache

from selectolax.lexbor import LexborHTMLParser, LexborNode

from threadwell.retrieval.formats.common.numbering import BULLET, BY_FIRST, numeral
from threadwell.retrieval.formats.common.package import whole_number
from threadwell.retrieval.formats.common.paragraphs import Look, Script
from threadwell.retrieval.formats.common.symbols import check_box, is_symbolic

CONTROLS = {"input", "select", "textarea"}

_UNSEEN = {"script", "style", "template", "datalist", "iframe", "rp", "xml", "-comment", "-doctype"}
_SCRIPTS: dict[str | None, Script] = {"sup": "super", "super": "super", "sub": "sub"}
_LIST_STYLES = {
    **dict.fromkeys(("lower-alpha", "lower-latin"), "lowerLetter"),
    **dict.fromkeys(("upper-alpha", "upper-latin"), "upperLetter"),
    "lower-roman": "lowerRoman",
    "upper-roman": "upperRoman",
    "lower-greek": "lowerGreek",
    "decimal": "decimal",
    "decimal-leading-zero": "decimalZero",
    "none": "none",
}
_HEEDED = {
    *("vertical-align", "font-size", "position", "top", "text-decoration"),
    *("font-family", "list-style", "list-style-type", "display"),
}
_OF_BOXES = {"flex", "inline-flex", "grid", "inline-grid"}
_BOXES = {"block", "table-cell", "table-row", "list-item", *_OF_BOXES}
_SIMPLE_SELECTOR = re.compile(r"[a-z0-9]*(?:\.[\w-]+)?")
_SHIFT = re.compile(r"-?0?\.[2-9]\d*em")
_SMALLER = re.compile(r"0?\.[4-8]\d*em|[4-8]\d%|smaller")
_SELF_CLOSED = re.compile(r"<(?!br\b)([a-z][\w:]*)(\s[^<>]*)?/>")
_DECLARED_CELLS = "[role=cell], [role=gridcell], [role=columnheader], [role=rowheader]"
_PAGE_OF_TEXT = 1000  # Characters.


def with_closed_tags(markup: str) -> str:
    """In XHTML `<title/>` is empty. Read as HTML, it would swallow the page."""
    if "<?xml" in markup[:100] or "/1999/xhtml" in markup[:1000]:
        return _SELF_CLOSED.sub(r"<\1\2></\1>", markup)
    return markup


class StyleSheet:
    """The page's own rules for a tag or a class, which is how exported documents are styled."""

    def __init__(self, page: LexborHTMLParser, linked: Callable[[str], str] | None) -> None:
        self._rules: dict[str, dict[str, str]] = {}
        for source in page.css("style, link[rel=stylesheet]"):
            address = source.attributes.get("href")
            for selector, settings in _rules(
                linked(address) if linked and address else source.text()
            ):
                self._rules.setdefault(selector, {}).update(settings)

    def look(self, node: LexborNode, outer: Look) -> Look:
        if (tag := node.tag) in _UNSEEN:
            return Look(hidden=True)
        given, style = node.attributes, self._style(node)
        is_hidden = "hidden" in given or style.get("display") == "none"
        opens = given.get("hidden") == "until-found" or given.get("role") == "tabpanel"
        script = _SCRIPTS.get(tag)
        if tag not in ("td", "th", "tr"):
            script = script or _script(style)
        is_struck = tag in ("del", "s", "strike") or "line-through" in style.get(
            "text-decoration", ""
        )
        font = (
            (given.get("face") or style.get("font-family", ""))
            .partition(",")[0]
            .strip("\"'0123456789")
        )
        return Look(
            script or outer.script,
            is_struck or outer.struck,
            is_hidden and not opens and tag not in ("html", "body"),
            (font if is_symbolic(font) else "") if font else outer.font,
        )

    def stands_apart(self, node: LexborNode) -> bool:
        """Whether its style makes a box of it, so that its words do not join their neighbours."""
        if self._style(node).get("display") in _BOXES:
            return True
        return node.parent is not None and self._style(node.parent).get("display") in _OF_BOXES

    def markers(self, node: LexborNode, indent: str) -> Iterator[str]:
        """One for each item that is shown."""
        given, style = node.attributes, self._style(node)
        named = style.get("list-style-type", style.get("list-style", "")).split()
        usual = BY_FIRST.get(given.get("type") or "", "decimal") if node.tag == "ol" else ""
        kind = next((_LIST_STYLES[name] for name in named if name in _LIST_STYLES), usual)
        items = [item for item in _items(node) if not self.look(item, Look()).hidden]
        step = -1 if "reversed" in given else 1
        number = whole_number(given.get("start"), len(items) if step < 0 else 1)
        for item in items:
            number = whole_number(item.attributes.get("value"), number)
            if kind == "none" and node.tag != "ol":
                yield ""
            else:  # A numbered list without markers usually draws them in another way.
                shown = numeral(number, "decimal" if kind == "none" else kind, carries=True)
                yield indent + (f"{shown}." if kind else BULLET)
            number += step

    def _style(self, node: LexborNode) -> dict[str, str]:
        given = node.attributes
        style: dict[str, str] = {}
        if self._rules:
            classes = [f".{name}" for name in (given.get("class") or "").split()]
            for selector in node.tag, *classes, *(f"{node.tag}{name}" for name in classes):
                style |= self._rules.get(selector or "", {})
        return style | _declarations(given.get("style") or "")


def value_of(control: LexborNode) -> str:
    given = control.attributes
    if control.tag == "textarea":
        return control.text()
    if control.tag == "select":
        options = control.css("option")
        chosen = [option for option in options if "selected" in option.attributes]
        shown = chosen or ([] if "multiple" in given else options[:1])
        return ", ".join(option.text() for option in shown)
    match (given.get("type") or "").lower():
        case "checkbox" | "radio":
            return check_box("checked" in given)
        case "hidden" | "password":
            return ""
    return given.get("value") or ""


def icon_name(node: LexborNode) -> str:
    """What an element without text, such as a tick in a table, says that it shows."""
    given = node.attributes
    name = given.get("aria-label") or given.get("title") or ""
    return name if name and not given.get("alt") and not node.text().strip() else ""


def is_data(table: LexborNode) -> bool:
    """Mail and older pages also use tables to place whole articles beside each other."""
    if table.attributes.get("role") in ("presentation", "none"):
        return False
    rows = [cells(row) for group in row_groups(table) for row in group]
    if any(cell.tag == "th" for row in rows for cell in row):
        return True
    holders = (c for row in rows for c in row if c.css_first("table, h1, h2, h3, p ~ p, br ~ br"))
    return not any(len(rows) == 1 or len(cell.text()) > _PAGE_OF_TEXT for cell in holders)


def row_groups(table: LexborNode) -> list[list[LexborNode]]:
    order = {"thead": 0, "tbody": 1, "tfoot": 2}
    groups = sorted((g for g in table.iter() if g.tag in order), key=lambda g: order[g.tag or ""])
    return [[row for row in group.iter() if row.tag == "tr"] for group in groups]


def declared_rows(table: LexborNode) -> list[list[LexborNode]]:
    """Of a table that is made of other elements, which say what they stand for."""
    if table.attributes.get("role") not in ("table", "grid") or table.css_first("table"):
        return []
    rows = [row.css(_DECLARED_CELLS) for row in table.css("[role=row]")]
    held = sum(len("".join(cell.text().split())) for row in rows for cell in row)
    return rows if held == len("".join(table.text().split())) else []


def cells(row: LexborNode) -> list[LexborNode]:
    return [cell for cell in row.iter() if cell.tag in ("td", "th")]


def _items(node: LexborNode) -> Iterator[LexborNode]:
    for child in node.iter():
        if child.tag == "li":
            yield child
        elif child.tag not in ("ol", "ul", "menu"):
            yield from (item for item in child.iter() if item.tag == "li")


@lru_cache(8)  # A book's chapters share their rules.
def _rules(css: str) -> list[tuple[str, dict[str, str]]]:
    rules = []
    for rule in re.sub(r"/\*[^*]*\*/|<!--|@(?:charset|import)[^;]*;", "", css).split("}"):
        selectors, _, body = rule.partition("{")
        settings = {name: value for name, value in _declarations(body).items() if name in _HEEDED}
        if settings.get("display") == "none":  # A click or a wider screen shows it.
            del settings["display"]
        for selector in map(str.strip, selectors.split(",")):
            if settings and _SIMPLE_SELECTOR.fullmatch(selector):
                rules.append((selector, settings))
    return rules


def _script(style: dict[str, str]) -> Script:
    """Exporters also make an exponent by shrinking text and moving it."""
    is_moved = style.get("position") == "relative" and _SHIFT.fullmatch(style.get("top", ""))
    if is_moved and _SMALLER.fullmatch(style.get("font-size", "")):
        return "super" if style["top"].startswith("-") else "sub"
    return _SCRIPTS.get(style.get("vertical-align"), "")


def _declarations(body: str) -> dict[str, str]:
    pairs = (part.partition(":") for part in body.lower().split(";") if ":" in part)
    return {name.strip(): value.replace("!important", "").strip() for name, _, value in pairs}
