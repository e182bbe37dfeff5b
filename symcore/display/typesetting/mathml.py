"""Our LaTeX as the MathML that browsers lay out by themselves."""

import re
from functools import lru_cache
from html import escape, unescape
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

_SCRIPTED = ("msub", "msup", "msubsup", "munderover")
_UNSPACED = {*"/\\∧∼%&#$_∞…"}
_DESCENDING = {*"gjpqyQβγζημξρφχψ"}


@lru_cache(maxsize=4096)
def mathml(source: str, display: bool = False) -> str:
    if re.fullmatch(r"-?[0-9.]+", source):
        return f"<math><mn>{source.replace('-', '−')}</mn></math>"
    # Browsers leave no space before a function's name, and set a sum's limits beside it.
    source = re.sub(r"(?<=[\w})\]]) (?=\\(exp|ln|sin|cos|tan|min|max|operatorname))", r"\\,", source)
    source = source.replace(r"\sum_", r"\sum\limits_").replace(r"\prod_", r"\prod\limits_")
    source = re.sub(r"(?<!\\)\\\\\[[\d.]+[a-z]{2}\]", r"\\\\", source)  # the style sheet spaces the rows
    root = convert_to_element(source.replace(r"\grave{\ }", r"\text{`}"))
    style = ' displaystyle="true"' if display else ""
    return f"<math{style}>{''.join(_markup(child) for child in root)}</math>"


def _markup(element: Element, in_script: bool = False) -> str:
    """Serialised here because latex2mathml's own output leaves text unescaped."""
    text = unescape(element.text or "")
    attributes = dict(element.attrib)
    children = list(element)
    if element.tag == "mi" and len(text) == 1 and "Α" <= text <= "Ω":
        attributes["mathvariant"] = "normal"
    if element.tag == "mo" and (in_script or text in _UNSPACED):
        attributes |= {"lspace": "0", "rspace": "0"} | ({"stretchy": "false"} if text in _UNSPACED else {})
    if element.tag == "mtable":
        is_cases = any(cell.get("columnalign") == "left" for cell in element.iter())
        attributes["class"] = "cases" if is_cases else "matrix"
    if element.tag == "mrow":
        for before, child in zip([None, *children], children, strict=False):
            if child.tag == "mo" and unescape(child.text or "") == "−" and _expects_operand(before):
                child.set("form", "prefix")
    is_scripted = element.tag in _SCRIPTED
    parts = [_markup(child, in_script or (is_scripted and i > 0)) for i, child in enumerate(children)]
    if element.tag == "msub" and unescape(children[0].text or "") in _DESCENDING:
        parts[0] = f'<mpadded depth="0">{parts[0]}</mpadded>'  # or its index hangs lower than the others
    written = "".join(f' {key}="{escape(value)}"' for key, value in attributes.items())
    return f"<{element.tag}{written}>{escape(text, quote=False)}{''.join(parts)}</{element.tag}>"


def _expects_operand(before: Element | None) -> bool:
    return before is None or (before.tag == "mo" and unescape(before.text or "") in tuple("([=<>≤≥,"))
