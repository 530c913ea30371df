"""Walking a large XML document with the standard library."""

import os
from collections.abc import Collection, Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from volcfast._errors import InputError
from volcfast._tables.text import OtherKindError

_CHUNK = 1 << 16


def is_xml(text: str) -> bool:
    """Whether a file's text is XML rather than a table."""
    return text[:1000].lstrip().startswith("<")


def elements(
    text: str, path: str | os.PathLike[str], *, root: str, tags: Collection[str]
) -> Iterator[Element]:
    """Yield each complete element named in `tags`, without namespaces, and then empty it."""
    if "<!ENTITY" in text:
        raise InputError(f"{path}: XML that defines entities is not read")
    text = text.lstrip()
    parser: Any = XMLPullParser()
    name = ""
    try:
        for start in range(0, len(text), _CHUNK):
            parser.feed(text[start : start + _CHUNK])
            for _, element in parser.read_events():
                name = element.tag = element.tag.rpartition("}")[2]
                if name in tags:
                    yield element
                    element.clear()
        parser.close()
    except ParseError as error:
        raise InputError(f"{path}: broken XML ({error})") from error
    if name != root:
        raise OtherKindError(f"{path}: expected an XML document of <{root}>, found <{name}>")


def text_of(element: Element, path: str) -> str:
    """The trimmed text of a descendant, or "" if there is none."""
    return (element.findtext(path) or "").strip()
