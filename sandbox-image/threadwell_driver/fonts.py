"""Lets matplotlib draw Chinese, Japanese and Korean, whatever font, style or backend is chosen.

A setting would not do: models name fonts of other systems, such as SimHei, and every theme
resets the list. So matplotlib's own look-ups are extended, as its modules are imported.
"""

import logging
import re
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any

_FAMILY = "Noto Sans CJK SC"  # It has all three scripts. Its siblings differ in preferred forms.
_CJK = re.compile("[\u1100-\u11ff\u2e80-\ud7ff\uf900-\ufaff\uff00-\uffef\U00020000-\U0003ffff]")


def install() -> None:
    sys.meta_path.insert(0, _AfterImport())


def _add_fallback(font_manager: Any) -> None:
    from noto_cjk_sans_otc import FONT_PATH

    # It would warn of a missing font for every label, and the model would take the plot for spoilt.
    logging.getLogger(font_manager.__name__).setLevel(logging.ERROR)
    font_manager.fontManager.addfont(FONT_PATH)
    fallback = font_manager.findfont(font_manager.FontProperties(family=_FAMILY))
    find = font_manager.FontManager._find_fonts_by_props

    def find_with_fallback(
        self: Any, prop: Any, fontext: str = "ttf", *args: Any, **kw: Any
    ) -> Any:
        found = find(self, prop, fontext, *args, **kw)
        return found if fontext != "ttf" or fallback in found else [*found, fallback]

    font_manager.FontManager._find_fonts_by_props = find_with_fallback


def _cover_formulas(mathtext: Any) -> None:
    """The words around a formula are set in one font, with no fallback."""
    parse = mathtext.MathTextParser.parse

    def parse_in_family(self: Any, s: str, dpi: float = 72, prop: Any = None, **kw: Any) -> Any:
        if prop is not None and _CJK.search(s):
            prop = prop.copy()
            prop.set_family(_FAMILY)
        return parse(self, s, dpi, prop, **kw)

    mathtext.MathTextParser.parse = parse_in_family


_EXTENSIONS: dict[str, Callable[[Any], None]] = {
    "matplotlib.font_manager": _add_fallback,
    "matplotlib.mathtext": _cover_formulas,
}


class _AfterImport:
    """Importing matplotlib takes a second, which code that draws nothing should not pay."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in _EXTENSIONS or not (spec := PathFinder.find_spec(name, path)):
            return None
        loader: Any = spec.loader
        execute = loader.exec_module

        def execute_and_extend(module: Any) -> None:
            execute(module)
            _EXTENSIONS[name](module)

        loader.exec_module = execute_and_extend
        return spec
