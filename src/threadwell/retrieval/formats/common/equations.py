"""Writes equations on one line, from Office's markup or from MathML."""

import re
from xml.etree.ElementTree import Element

from threadwell.retrieval.formats.common.paragraphs import Script, scripted


def from_office(node: Element | None) -> str:
    if node is None or node.tag == "del" or node.tag.endswith("Pr"):
        return ""

    def part(name: str) -> str:
        return from_office(node.find(name))

    def sign(name: str, default: str) -> str:
        setting = node.find(f"{node.tag}Pr/{name}")
        return default if setting is None else setting.get("val", "")

    def parts(name: str, separator: str) -> str:
        return separator.join(map(from_office, node.iterfind(name)))

    match node.tag:
        case "t":
            return node.text or ""
        case "f":
            return _fraction(part("num"), part("den"))
        case "sup" | "sub" | "lim":
            return _index("".join(map(from_office, node)), "super" if node.tag == "sup" else "sub")
        case "rad":
            return _root(part("e"), part("deg"))
        case "d":
            return sign("begChr", "(") + parts("e", sign("sepChr", "|")) + sign("endChr", ")")
        case "nary":
            return f"{sign('chr', '∫')}{part('sub')}{part('sup')} {part('e')}"
        case "func":
            return f"{part('fName')} {part('e')}"
        case "acc" | "bar":
            return part("e") + sign("chr", "\u0302" if node.tag == "acc" else "\u0305")
        case "m":
            return f"[{parts('mr', '; ')}]"
        case "mr" | "eqArr":
            return parts("e", ", ")
        case "oMathPara":
            return parts("oMath", "\n")
    return "".join(map(from_office, node))


def from_mathml(node: Element) -> str:
    parts = [from_mathml(child) for child in node]
    match node.tag, parts:
        case (("annotation" | "annotation-xml" | "mphantom"), _):
            return ""
        case "mfrac", [above, below]:
            return _fraction(above, below)
        case (("msup" | "mover"), [base, above]):
            return base + _index(above, "super")
        case (("msub" | "munder"), [base, below]):
            return base + _index(below, "sub")
        case (("msubsup" | "munderover"), [base, below, above]):
            return base + _index(below, "sub") + _index(above, "super")
        case "mroot", [base, degree]:
            return _root(base, degree)
        case "msqrt", _:
            return _root("".join(parts), "")
        case "mfenced", _:
            return node.get("open", "(") + ", ".join(parts) + node.get("close", ")")
        case (("mtable" | "mtr"), _):
            return ("; " if node.tag == "mtable" else ", ").join(parts)
    return (node.text or "").strip() + "".join(parts)


def _fraction(above: str, below: str) -> str:
    """The spaces keep one and a half from reading as eleven halves."""
    return f" {_grouped(above)}/{_grouped(below)} "


def _root(base: str, degree: str) -> str:
    return f"{scripted(degree, 'super')}√{_grouped(base)} "


def _index(text: str, script: Script) -> str:
    written = scripted(text.strip(), script)
    return f"{written} " if written.startswith(("^", "_")) else written


def _grouped(text: str) -> str:
    text = text.strip()
    return text if re.fullmatch(r"[\d.,]+|\w|\([^()]*\)", text) else f"({text})"
