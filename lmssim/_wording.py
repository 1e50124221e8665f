"""Messages are written with flags. Python's callers read them with arguments instead."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

# The words on the command line, while a command runs. Forked workers inherit them.
_command_line: list[str] = []

_FLAG = re.compile(r"""(?<![^\s(`])--([a-z]+(?:-[a-z]+)*)(?![\w/-]|\.\w)""")
_SWITCHES = "force", "align", "extrapolate", "sync"
# The values that a message may put after a flag, and that Python takes in quotes.
_WORDS = (
    "auto|semi-markov|comma|point|db|loss-db|amplitude|power|time|distance|complex64|int16|"
    "rows|columns|lost|skip|fill|dmy|mdy|days|s|[A-Z]\\d\\d"
)


@contextmanager
def as_command(words: Sequence[str]) -> Iterator[None]:
    _command_line[:] = ["lmssim", *words]
    try:
        yield
    finally:
        _command_line.clear()


def as_arguments(text: str) -> str:
    """With each flag spelt as the argument that it stands for.

    >>> as_arguments("Pass --reference-db auto or --seeds 4, see --speed-mps, or pass --force.")
    'Pass reference_db="auto" or seeds=4, see speed_mps, or pass force=True.'
    """
    text = re.sub(r"--set ([\w.]+=[^\s,]*[^\s,.])", r"\1 to load", text)
    text = text.replace("with --set, the value none", "in load, the value None")
    text = re.sub(rf"(?<!\S)(--[a-z-]+) ({_WORDS})\b(?!-)", r'\1="\2"', text)
    text = re.sub(r"(?<!\S)(--[a-z-]+) (-?\d)", r"\1=\2", text)
    return _FLAG.sub(
        lambda flag: flag[1].replace("-", "_") + ("=True" if flag[1] in _SWITCHES else ""), text
    )


def worded(text: str) -> str:
    """A message as its reader would type it."""
    if not _command_line:
        return as_arguments(text)
    # A check of an argument's range begins with the argument's name.
    name = re.match(r"([a-z_]+)(?= =| must| needs| has)", text)
    given = {word.partition("=")[0] for word in _command_line}
    flags = (f"--{name[1].replace('_', '-')}", f"--{name[1].removesuffix('_db')}") if name else ()
    flag = next((flag for flag in flags if flag in given), None)
    return flag + text[name.end() :] if name and flag else text
