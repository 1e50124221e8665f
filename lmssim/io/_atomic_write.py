"""Writing files so that nothing is lost: a file under its final name is always whole."""

import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from lmssim.errors import InputError


def partial_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.partial")


def check_output(output: str | os.PathLike[str], inputs: Iterable[object] = ()) -> Path:
    """The real path to write to. It must be in a folder that exists, and must not be an input."""
    if not isinstance(output, str | os.PathLike):
        raise InputError(f"An output is given by its path, not by a {type(output).__name__}.")
    path = Path(os.path.realpath(Path(output).expanduser()))
    if path.exists() and not path.is_file():
        raise InputError(f"{output} is a folder or a device. Give the name of a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"The folder of {output} does not exist. Make it first.")
    for given in inputs:
        if not isinstance(given, str | os.PathLike):
            continue
        source = Path(os.path.realpath(Path(given).expanduser()))
        for target in (path, partial_of(path)):
            if source == target or (
                source.exists() and target.exists() and source.samefile(target)
            ):
                raise InputError(f"{output} would replace {given}. Choose another output name.")
    return path


def prediction(file: BinaryIO) -> bool:
    """Keep other programs away from an open file. False if one holds it already."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:
            pass  # Some network file systems have no locks.
    return True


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
    temporary = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        yield temporary
        temporary.replace(path)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path} could not be written: {error.strerror or error}.") from None
    finally:
        temporary.unlink(missing_ok=True)
