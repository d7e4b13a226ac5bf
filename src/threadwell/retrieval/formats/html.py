"""Web pages: the text that a reader would see."""

from selectolax.lexbor import LexborHTMLParser, LexborNode

from threadwell.retrieval.documents import Prose, Section
from threadwell.retrieval.formats.decoding import tidy

_UNSEEN = {"script", "style", "template", "-comment", "-doctype"}
_LINES = {"br", "caption", "dd", "div", "dt", "figcaption", "legend", "li", "option", "tr"}
_PARAGRAPHS = {
    *("address", "article", "aside", "blockquote", "details", "dl", "fieldset", "figure"),
    *("footer", "form", "h1", "h2", "h3", "h4", "h5", "h6", "header", "hr", "main", "nav", "ol"),
    *("p", "section", "summary", "table", "title", "ul"),
}
_SEPARATORS = (
    dict.fromkeys(_LINES, "\n")
    | dict.fromkeys(_PARAGRAPHS, "\n\n")
    | dict.fromkeys(("td", "th", "button", "label"), "\t")
)
_STRENGTH = ("", " ", "\t", "\n", "\n\n")


def read(markup: str) -> list[Section]:
    page = LexborHTMLParser(markup)
    return [Prose(tidy(_visible_text(page.root)))] if page.root else []


def _visible_text(root: LexborNode) -> str:
    writer = _Writer()
    # A stack, because pages can nest deeper than Python can recurse.
    pending: list[LexborNode | str] = [root]
    while pending:
        node = pending.pop()
        if isinstance(node, str):
            writer.separate(node)
        elif node.tag == "-text":
            writer.write_flowing(node.text_content or "")
        elif node.tag == "pre":
            writer.separate("\n\n")
            writer.write(node.text())
            writer.separate("\n\n")
        elif node.tag == "img":
            writer.write_flowing(f" {node.attributes.get('alt') or ''} ")
        elif node.tag not in _UNSEEN:
            separator = _SEPARATORS.get(node.tag or "", "")
            pending += [separator, *reversed(list(node.iter(include_text=True))), separator]
    return "".join(writer.parts).strip()


class _Writer:
    """Keeps only the strongest of the separators that meet between two pieces of text."""

    def __init__(self) -> None:
        self.parts: list[str] = []
        self._separator = ""

    def separate(self, separator: str) -> None:
        self._separator = max(self._separator, separator, key=_STRENGTH.index)

    def write(self, text: str) -> None:
        self.parts += [self._separator, text]
        self._separator = ""

    def write_flowing(self, text: str) -> None:
        if text[:1].isspace():
            self.separate(" ")
        if words := text.split():
            self.write(" ".join(words))
        if text[-1:].isspace():
            self.separate(" ")
