"""Writing files so that nothing is lost: a file under its final name is always whole."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from lmssim.errors import InputError
from lmssim.io._temporary import clear_abandoned, owner

# By their real paths.
_named_by_scenarios: dict[str, object] = {}


def partial_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.partial")


def protect(path: Path) -> None:
    """Keep every later output of this process off a file that a scenario has named."""
    _named_by_scenarios[os.path.realpath(path)] = path


def _is_same(first: Path, second: Path) -> bool:
    return first == second or (first.exists() and second.exists() and first.samefile(second))


def check_output(
    output: str | os.PathLike[str], inputs: Iterable[object] = (), through_link: bool = False
) -> Path:
    """The real path to write to. It must be in a folder that exists, and must not be an input.

    Nor may a link lead to a file that has content, unless the caller will not replace that.
    """
    if not isinstance(output, str | os.PathLike) or "\0" in str(output):
        raise InputError(f"An output is given by its path, and {output!r:.60} is none.")
    path = Path(os.path.realpath(Path(output).expanduser()))
    if path.exists() and not path.is_file():
        raise InputError(f"{output} is a folder or a device. Give the name of a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"The folder of {output} does not exist. Make it first.")
    named = {
        os.path.realpath(Path(given).expanduser()): given
        for given in inputs
        if isinstance(given, str | os.PathLike)
    }
    for source, given in (_named_by_scenarios | named).items():
        if any(_is_same(Path(source), target) for target in (path, partial_of(path))):
            raise InputError(f"{output} would replace {given}. Choose another output name.")
    linked = Path(output).expanduser().is_symlink() and path.exists() and path.stat().st_size
    if linked and not through_link:
        raise InputError(
            f"{output} is a link, and writing to it would replace {path}. Give that path if you "
            "mean it, or remove the link."
        )
    return path


def size_text(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5 or unit == "TB":
            break
        size /= 1000
    return f"{size:.3g} {unit}"


def check_space(path: Path, size: int) -> None:
    free = shutil.disk_usage(path.parent).free
    if size > free:
        raise InputError(
            f"{path.name} needs {size_text(size)}, and the disk has {size_text(free)} free. "
            "Free some space, or make fewer samples."
        )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if the block ends without an error."""
    clear_abandoned(path.parent)
    # Nobody can foresee this name, and so lay a link there.
    temporary = path.with_name(f"{path.name[:60]}.{owner()}-{secrets.token_hex(4)}.partial")
    try:
        yield temporary
        temporary.replace(path)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path} could not be written: {error.strerror or error}.") from None
    finally:
        temporary.unlink(missing_ok=True)
