"""Whether the pins in tests/release notice that a random stream has been renamed.

    python -m validation.streams

A seed's samples depend on the name of every stream that they draw from. This study notes the names
that the pinned samples use, and renames one at a time. Names that differ only in a number count as
one. It fails if a renaming passes every pin, or if no pin reaches a line that opens a stream.
"""

import ast
import gc
import re
import sys
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np

import lmssim
from lmssim.synthesis import _random_streams

PACKAGE = Path(lmssim.__file__).parent
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
samples = import_module("release.samples")

# The line that opens a stream, and the stream's name with N for each number.
Stream = tuple[str, str]
# Only states with redrawn parameters have ramps, and the joint states of satellites are not such.
WITHOUT_EFFECT = {"satellites/realisations/ramps"}


def _place(path: str | Path, line: int) -> str:
    return f"{Path(path).relative_to(PACKAGE).as_posix()}:{line}"


def lines_that_open_streams() -> Iterator[str]:
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            called = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
            if called in ("stream", "NumberedStreams") and path != Path(_random_streams.__file__):
                yield _place(path, node.lineno)  # type: ignore[attr-defined]


class Renamer:
    """Takes the place of `stream` throughout the package, notes each name, and changes one."""

    def __init__(self) -> None:
        self.opened: set[Stream] = set()
        self.renamed: Stream | None = None
        # Every module that makes samples is imported with the public names.
        dir(lmssim)
        self._stream = _random_streams.stream
        for name, module in list(sys.modules.items()):
            if name.startswith("lmssim.") and vars(module).get("stream") is self._stream:
                vars(module)["stream"] = self
        remembering = (one for one in gc.get_objects() if type(one) is type(cache(print)))
        self._caches = [
            one
            for one in remembering
            if one.__module__.startswith(("lmssim.synthesis", "lmssim.core", "release."))
        ]

    def __call__(self, seed: int, name: str) -> np.random.Generator:
        caller = sys._getframe(1)  # noqa: SLF001
        while caller.f_code.co_filename == _random_streams.__file__ and caller.f_back:
            caller = caller.f_back
        stream = _place(caller.f_code.co_filename, caller.f_lineno), re.sub(r"\d+", "N", name)
        self.opened.add(stream)
        return self._stream(seed, f"{name}, renamed" if stream == self.renamed else name)

    def fails(self, name: str, pin: object, renamed: Stream | None = None) -> bool:
        """Whether a pin fails when its samples are made afresh."""
        for remembered in self._caches:
            remembered.cache_clear()
        self.opened, self.renamed = set(), renamed
        return bool(samples.changed(pin, samples.made(name)))


def main() -> None:
    pinned = samples.of_version(lmssim.GENERATOR_VERSION)
    renamer = Renamer()
    users: dict[Stream, list[str]] = {}
    for name, pin in pinned.items():
        if renamer.fails(name, pin):
            sys.exit(f"The pin {name} fails with no stream renamed.")
        for stream in (one for one in renamer.opened if one[1] not in WITHOUT_EFFECT):
            users.setdefault(stream, []).append(name)
    caught = 0
    for stream, names in sorted(users.items()):
        failing = next((name for name in names if renamer.fails(name, pinned[name], stream)), None)
        if failing and renamer.fails(failing, pinned[failing]):
            sys.exit(f"The pin {failing} still fails with the name put back.")
        caught += bool(failing)
        print(f"{stream[0]:52} {stream[1]:46} {failing or 'PASSES EVERY PIN'}")
    lines = set(lines_that_open_streams())
    unreached = sorted(lines - {place for place, _ in users})
    for place in unreached:
        print(f"{place:52} NO PIN REACHES IT")
    print(f"{caught} of {len(users)} renamings fail a pin.")
    print(f"The pins reach {len(lines) - len(unreached)} of {len(lines)} lines that open a stream.")
    sys.exit(caught < len(users) or bool(unreached))


if __name__ == "__main__":
    main()
