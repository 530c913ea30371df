"""Walking a large XML document with the standard library."""

import os
from collections import deque
from collections.abc import Collection, Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from volcfast._core.errors import InputError
from volcfast._tables.text import OtherKindError

_CHUNK = 1 << 13
_DEEPEST, _MOST_ELEMENTS, _LONGEST_TAG = 64, 4_000_000, 4 << 20


def is_xml(text: str) -> bool:
    """Whether a file's text is XML rather than a table."""
    return text[:1000].lstrip().startswith("<")


def elements(
    text: str, path: str | os.PathLike[str], *, root: str, tags: Collection[str]
) -> Iterator[Element]:
    """Yield each complete element named in `tags`, without namespaces, and then empty it.

    An empty `root` allows any.
    """
    held, marks = 0, []  # the elements in memory, and their number when each open one started
    for events in _events(text, path):
        for event, element in events:
            if event == "start":
                marks.append(held := held + 1)
                if len(marks) > _DEEPEST:
                    raise _too_complex(path)
                if held == 1 and (found := element.tag.rpartition("}")[2]) != root and root:
                    expected = f"expected an XML document of <{root}>"
                    raise OtherKindError(f"{path}: {expected}, found <{found}>")
                continue
            mark = marks.pop()
            name = element.tag = element.tag.rpartition("}")[2]
            if name in tags:
                yield element
                element.clear()
                held = mark
        if held > _MOST_ELEMENTS:
            raise _too_complex(path)


def check_markup(text: str, path: str | os.PathLike[str]) -> None:
    """Hold a document that another parser will read to the same limits."""
    deque(elements(text, path, root="", tags=()), maxlen=0)


def _events(text: str, path: str | os.PathLike[str]) -> Iterator[list[tuple[str, Element]]]:
    if "<!ENTITY" in text:
        raise InputError(f"{path}: XML that defines entities is not read")
    parser: Any = XMLPullParser(("start", "end"))
    silent = 0
    try:
        for start in range(text.find("<"), len(text), _CHUNK):
            parser.feed(text[start : start + _CHUNK])
            yield (events := list(parser.read_events()))
            # The parser starts an unfinished tag again with every chunk.
            if (silent := 0 if events else silent + _CHUNK) > _LONGEST_TAG:
                raise _too_complex(path)
        parser.close()
        yield list(parser.read_events())
    except ParseError as error:
        raise InputError(f"{path}: broken XML ({error})") from error


def _too_complex(path: str | os.PathLike[str]) -> InputError:
    return InputError(
        f"{path}: XML has limits of {_DEEPEST} levels, {_MOST_ELEMENTS:,} elements in a network or "
        f"an event, and {_LONGEST_TAG >> 20} MiB between tags"
    )


def text_of(element: Element, path: str) -> str:
    """The trimmed text of a descendant, or "" if there is none."""
    return (element.findtext(path) or "").strip()
