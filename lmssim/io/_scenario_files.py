"""Scenarios as TOML text: the user's files, and the bundled ones."""

import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

import tomli_w

from lmssim.errors import LmssimWarning, ScenarioError, _suggest
from lmssim.io._encoding import LEGACY, encoding_of
from lmssim.io._overrides import PLAYED, check_dots
from lmssim.scenario._base import fold_word
from lmssim.scenario._scenario import Scenario

MAX_BYTES = 4_000_000
# The packed tables of a place are quick to parse, and have a limit of their own.
MAX_PACKED_BYTES = 32_000_000
_PACKED = re.compile(r'"\d{1,3}:[A-Za-z0-9+/=]++"')

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the scenarios inside the package. A checkout has them beside it.
_BUNDLED = next(
    (path for path in (_PACKAGE / "_bundled", _PACKAGE.parent / "scenarios") if path.is_dir()),
    _PACKAGE,
)
_HINTS = (
    (r"[\u2018\u2019\u201c\u201d]", 'Use straight quotes, as in "loo".'),
    (r"\u2212|\u2013", "Use the plain minus sign, -."),
    (r"=\s*-?\d+,\d", "Write decimals with a point, as in 2.5."),
    (
        r"=\s*-?[\d._e+-]+\s*[A-Za-z\u00b0\u00b5%][\w/]*\s*(#|$)",
        "Leave out the unit: the key names it.",
    ),
    (r"=\s*-?(\.\d|\d+\.(?!\d))", "Write a digit on both sides of the point, as in 0.5."),
    (r"=\s*(True|False)", "Write true and false in lower case."),
    (r"=\s*[A-Za-z]", 'Put words in quotes, as in kind = "loo".'),
)


def scenarios() -> dict[str, str]:
    """The names of the bundled scenarios, each with its one-line description.

    >>> "p681-urban" in scenarios()
    True
    """
    paths = sorted(_BUNDLED.glob("*.toml"), key=lambda path: path.stem)
    return {p.stem: p.read_text("utf-8").partition("\n")[0].lstrip("# ") for p in paths}


def locate(source: str | Path) -> Path:
    """The file at this path or, failing that, the bundled scenario of this name."""
    path = Path(source).expanduser()
    try:
        if path.exists() and not path.is_dir():
            return path
    except (OSError, ValueError):
        pass
    name = fold_word(str(source)).removesuffix(".toml")
    names = [path.stem for path in _BUNDLED.glob("*.toml")]
    # A name with a suffix is a file that the user meant to have, so nothing stands in for it.
    if name in names and not path.suffix:
        return _BUNDLED / f"{name}.toml"
    hint = _suggest(name, names)
    hint = hint if hint.startswith("Did") else "Check the path, or see `lmssim list`."
    raise ScenarioError(f"{source!s:.200} is neither a file nor a bundled scenario. {hint}")


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + MAX_PACKED_BYTES + 1)
    except OSError as error:
        raise ScenarioError(f"{path} cannot be read: {error.strerror}.") from None
    encoding = encoding_of(content)
    text = content.decode(encoding, "replace")
    if "\0" in text:
        raise ScenarioError(f"{path} is not a text file. A scenario is TOML: see `lmssim show`.")
    packed_bytes = sum(found.end() - found.start() for found in _PACKED.finditer(text))
    if len(content) - min(packed_bytes, MAX_PACKED_BYTES) > MAX_BYTES:
        raise ScenarioError(f"{path} is above the limit of {MAX_BYTES // 10**6} MB for a scenario.")
    if encoding == LEGACY and not re.sub(r"#.*", "", text).replace("\xa0", " ").isascii():
        message = f"{path} is not UTF-8, and was read as Windows-1252. Check the names in it."
        warnings.warn(message, LmssimWarning, stacklevel=2)
    return re.sub(r"\r+\n?", "\n", text).replace("\xa0", " ").rstrip("\x1a")


def parse(text: str, origin: object) -> dict[str, Any]:
    try:
        check_dots(text)
        return tomllib.loads(text)
    except (RecursionError, ScenarioError):
        raise ScenarioError(f"{origin} is nested too deeply to be a scenario.") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = (text.split("\n")[int(place[1]) - 1] if place else "").strip()[:200]
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "")
        if "overwrite" in str(error) or "twice" in str(error):
            hint = "This is given twice. Keep one."
        shown = f"\n    {line}\n{hint}".rstrip()
        raise ScenarioError(f"{origin} is not valid TOML: {error}.{shown}") from None


def to_table(scenario: Scenario) -> dict[str, Any]:
    table = scenario.model_dump(exclude_none=True)
    if table["model"]["kind"] == "recorded":
        table["model"].pop(PLAYED, None)  # Its checksum stands for it.
    if table.get("seed", 0) >= 2**63:  # TOML's integers end there.
        table["seed"] = str(table["seed"])
    return table


def to_toml(scenario: Scenario) -> str:
    """A scenario as the text of a file, with every default written out.

    Args:
        scenario: A `Scenario`.

    >>> to_toml(load("rayleigh")).splitlines()[0]
    'carrier_hz = 1500000000.0'
    """
    return tomli_w.dumps(to_table(scenario))
