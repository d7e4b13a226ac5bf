"""LaTeX in Markdown, between any of the marks that models put around it, as MathML."""

import re
from html import escape

from markdown_it import MarkdownIt
from markdown_it.rules_block import StateBlock
from markdown_it.rules_inline import StateInline
from math_core import LatexError, LatexToMathML

TAGS = {
    *("math", "mi", "mn", "mo", "mtext", "mspace", "mrow", "mfrac", "msqrt", "mroot", "mstyle"),
    *("msub", "msup", "msubsup", "munder", "mover", "munderover", "mmultiscripts", "mprescripts"),
    *("mtable", "mtr", "mtd", "mpadded", "mphantom", "menclose"),
}
ATTRIBUTES = {
    *("display", "displaystyle", "scriptlevel", "mathvariant", "linethickness", "notation"),
    *("accent", "accentunder", "stretchy", "symmetric", "largeop", "movablelimits", "form"),
    *("lspace", "rspace", "minsize", "maxsize", "columnspan", "data-layout"),
}

_LONGEST = 4000  # Characters of one formula, and so how far a mark looks for its partner.
_INLINE = re.compile(
    r"""\\\( (?P<round>.+?) \\\)
      | \\\[ (?P<square>.+?) \\\]
      | \$\$ (?P<double>.+?) \$\$
      # Prices and shell variables fail one of these conditions.
      | (?<![\w$]) \$ (?![\s$] | [\d.,]+\ [a-z]{2})
        (?P<single>(?:\\.|[^\\$`\n])+?) (?<!\s) \$ (?![\w{(])""",
    re.VERBOSE | re.DOTALL,
)
_LOOKS_LIKE_MATH = re.compile(r"[\\^_=<>]")  # `\[1\]` is only a pair of brackets.
_CLOSERS = {"$$": "$$", "\\[": "\\]"}
_STYLE = re.compile(r'(<m[a-z]+[^<>]*?) style="([^"]*)"')
_LAYOUT = re.compile(
    r"(?<![\w-])(?:text-align|justify-items|padding-\w+|border-\w+):[\w .%]+(?=;|$)"
)
_CONVERTER = LatexToMathML(fancy_error=False, allow_unreliable_rendering=True)


def plugin(parser: MarkdownIt) -> None:
    interrupts = ["paragraph", "reference", "blockquote", "list"]
    parser.block.ruler.before("fence", "formula", _block, {"alt": interrupts})
    parser.inline.ruler.before("escape", "formula", _inline)
    parser.add_render_rule("formula", lambda _, tokens, index, *rest: tokens[index].content)


def _inline(state: StateInline, silent: bool) -> bool:
    found = _INLINE.match(state.src, state.pos, min(state.posMax, state.pos + _LONGEST))
    if not found or (found["square"] and not _LOOKS_LIKE_MATH.search(found["square"])):
        return False
    if not silent:
        latex = found["round"] or found["single"] or found["square"] or found["double"]
        is_display = bool(found["square"] or found["double"])
        state.push("formula", "math", 0).content = _markup(latex, found[0], is_display)
    state.pos = found.end()
    return True


def _block(state: StateBlock, first: int, end: int, silent: bool) -> bool:
    """One on lines of its own, of which some may look like a list or a heading's underline."""

    def text_of(line: int) -> str:
        return state.src[state.bMarks[line] + state.tShift[line] : state.eMarks[line]].rstrip()

    closer = _CLOSERS.get((source := text_of(first))[:2])
    if not closer or state.is_code_block(first):
        return False
    last = first
    while closer not in source[2:]:
        last += 1
        if last >= end or len(source) > _LONGEST:
            return False
        source += "\n" + text_of(last)
    if last == first or source.index(closer, 2) != len(source) - 2:
        return False  # It is part of a paragraph.
    if not silent:
        markup = _markup(source[2:-2], source, is_display=True)
        state.push("formula", "math", 0).content = f"<p>{markup}</p>\n"
        state.line = last + 1
    return True


def _markup(latex: str, source: str, is_display: bool) -> str:
    """What cannot be typeset is shown as it was written."""
    try:
        mathml = _CONVERTER.convert_with_local_state(latex, displaystyle=is_display)
    except LatexError:
        return f"<code>{escape(source)}</code>"
    return _STYLE.sub(_as_layout, mathml)


def _as_layout(found: re.Match[str]) -> str:
    """The page's policy forbids inline styles, so it applies these few itself."""
    return f'{found[1]} data-layout="{";".join(_LAYOUT.findall(found[2]))}"'
