"""XML as a stream of elements. A document type is refused, and with it every entity."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from lmssim.errors import ScenarioError
from lmssim.io.gnss._logs import open_bytes

_DEEPEST = 64


class Element(NamedTuple):
    """An element that has ended. Names are without their prefixes."""

    name: str
    attributes: dict[str, str]
    text: str
    parents: tuple[str, ...]


def elements(path: Path) -> Iterator[Element]:
    """Every element of the file, each after those inside it."""
    names: list[str] = []
    opened: list[tuple[dict[str, str], list[str]]] = []
    ended: list[Element] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(names) > _DEEPEST:
            raise ScenarioError(f"{path} is nested too deeply to be a route, an orbit or a map.")
        names.append(name.rpartition(":")[2])
        opened.append((attributes, []))

    def text(piece: str) -> None:
        if len(opened[-1][1]) < 16 and piece.strip():
            opened[-1][1].append(piece)

    def end(_: str) -> None:
        attributes, pieces = opened.pop()
        ended.append(Element(names.pop(), attributes, "".join(pieces).strip(), tuple(names)))

    def refuse(*_: object) -> None:
        raise ScenarioError(f"{path} has a DOCTYPE, which is not read for safety. Remove it.")

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.CharacterDataHandler = text
    parser.EndElementHandler = end
    parser.StartDoctypeDeclHandler = refuse
    with open_bytes(path) as file:
        block = file.read(1 << 20).lstrip(b" \t\r\n")
        while block:
            # Elements that wait in their thousands keep the garbage collector busy.
            following = file.read(1 << 13)
            try:
                parser.Parse(block, not following)
            except (expat.ExpatError, LookupError, UnicodeError):
                raise ScenarioError(
                    f"{path} is not well-formed XML at line {parser.ErrorLineNumber}. It may be "
                    "cut short: export it again."
                ) from None
            yield from ended
            ended.clear()
            block = following
