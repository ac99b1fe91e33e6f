"""Parsing XML that may come from anywhere."""

from __future__ import annotations

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from probeplan import limits
from probeplan.errors import InputError


def parse_xml(text: str) -> Element:
    """The root, with tags in lower case and without their namespaces."""
    if "<!ENTITY" in text:
        raise InputError("the XML defines entities, which are not read. Export it again.")
    if text.count("<") > limits.MAX_XML_TAGS:
        raise InputError(f"the XML is past the limit of {limits.MAX_XML_TAGS:,} tags. Split the model.")
    try:  # the text is decoded already, so its declared encoding no longer holds
        root = ElementTree.fromstring(re.sub(r"<\?xml[^>]*>", "", text, count=1))
    except ElementTree.ParseError as error:
        line, column = error.position
        raise InputError(
            f"line {line}, character {column + 1}: not valid XML ({expat.ErrorString(error.code)}). "
            "Correct the file, or export it again."
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root


def texts(element: Element, tag: str) -> list[str]:
    return [(child.text or "").strip() for child in element.findall(tag)]


def words(element: Element, tag: str) -> list[str]:
    return " ".join(texts(element, tag)).split()
