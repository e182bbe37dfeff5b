"""Our LaTeX as the MathML that browsers lay out by themselves."""

import re
from functools import lru_cache
from html import escape, unescape
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element


@lru_cache(maxsize=4096)
def mathml(source: str, display: bool = False) -> str:
    if re.fullmatch(r"-?[0-9.]+", source):
        return f"<math><mn>{source.replace('-', '−')}</mn></math>"
    style = ' displaystyle="true"' if display else ""
    return f"<math{style}>{''.join(_markup(child) for child in convert_to_element(source))}</math>"


def _markup(element: Element) -> str:
    """Serialised here because latex2mathml's own output leaves text unescaped."""
    text = unescape(element.text or "")
    attributes = dict(element.attrib)
    children = list(element)
    if element.tag == "mi" and len(text) == 1 and "Α" <= text <= "Ω":
        attributes["mathvariant"] = "normal"
    if element.tag == "mo" and text in ("/", "\\", "∧", "∼") or text in ("%", "&", "#", "$", "_"):
        attributes |= {"lspace": "0", "rspace": "0", "stretchy": "false"}
    if element.tag == "mtable":
        attributes["class"] = (
            "cases" if any(c.get("columnalign") == "left" for c in element.iter()) else "matrix"
        )
    if element.tag == "mrow":
        for before, child in zip([None, *children], children, strict=False):
            if child.tag == "mo" and unescape(child.text or "") in "−" and _expects_operand(before):
                child.set("form", "prefix")
    written = "".join(f' {key}="{escape(value)}"' for key, value in attributes.items())
    inside = escape(text, quote=False) + "".join(_markup(child) for child in children)
    return f"<{element.tag}{written}>{inside}</{element.tag}>"


def _expects_operand(before: Element | None) -> bool:
    return before is None or (before.tag == "mo" and unescape(before.text or "") in tuple("([=<>≤≥,"))
