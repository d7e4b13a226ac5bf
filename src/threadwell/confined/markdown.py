"""Turns Markdown that nobody vouches for into HTML that runs nothing and loads nothing."""

import re
from collections.abc import Sequence
from html import escape

import nh3
from markdown_it import MarkdownIt
from markdown_it.renderer import RendererHTML
from markdown_it.rules_inline import StateInline
from markdown_it.token import Token
from markdown_it.utils import EnvType, OptionsDict

from threadwell.confined import formulas

_TAGS = {
    *formulas.TAGS,
    *("p", "br", "hr", "blockquote", "pre", "code", "em", "strong", "s", "a", "ul", "ol", "li"),
    *("h1", "h2", "h3", "h4", "h5", "h6", "table", "thead", "tbody", "tr", "th", "td"),
}
_ATTRIBUTES = {
    "a": {"href", "title", "data-image"},
    "ol": {"start"},
    "th": {"data-align"},
    "td": {"data-align"},
    "mspace": {"width"},
    "*": formulas.ATTRIBUTES,
}
_BREAK = re.compile(r"<br ?/?>", re.IGNORECASE)


class _Renderer(RendererHTML):
    def image(self, tokens: Sequence[Token], idx: int, options: OptionsDict, env: EnvType) -> str:
        """A link instead, since fetching an image would tell its host what the model wrote."""
        token = tokens[idx]
        label = self.renderInlineAsText(token.children, options, env) or "image"
        return f'<a data-image href="{escape(str(token.attrs["src"]))}">{escape(label)}</a>'

    def th_open(self, tokens: Sequence[Token], idx: int, options: OptionsDict, env: EnvType) -> str:
        """The page's policy forbids the inline style that would align the cell."""
        attributes = tokens[idx].attrs
        if style := attributes.pop("style", None):
            attributes["data-align"] = str(style).removeprefix("text-align:")
        return self.renderToken(tokens, idx, options, env)

    td_open = th_open


def _line_break(state: StateInline, silent: bool) -> bool:
    """The one tag that is obeyed, since a table's cell has no other way to hold two lines."""
    if not (found := _BREAK.match(state.src, state.pos, state.posMax)):
        return False
    if not silent:
        state.push("hardbreak", "br", 0)
    state.pos = found.end()
    return True


def _parser() -> MarkdownIt:
    options = {"breaks": True, "linkify": True, "maxNesting": 20}
    parser = MarkdownIt("js-default", options, renderer_cls=_Renderer).use(formulas.plugin)
    parser.inline.ruler.before("autolink", "line_break", _line_break)
    assert parser.linkify
    parser.linkify.set({"fuzzy_link": False})  # Or `notes.md` would be a site in Moldova.
    return parser


def render(texts: Sequence[str]) -> list[str]:
    """Other HTML in the texts is shown as text. The sanitiser is a second line of defence."""
    parser = _parser()
    cleaner = nh3.Cleaner(
        tags=_TAGS,
        attributes=_ATTRIBUTES,
        allowed_classes={"code": {"language-python", "language-json"}},
        url_schemes={"http", "https", "mailto"},
    )
    return [cleaner.clean(parser.render(text)) for text in texts]
