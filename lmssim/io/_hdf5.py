"""Opening HDF5 files that someone else may have made."""

from pathlib import Path
from typing import Any, BinaryIO


def open_hdf5(source: Path | BinaryIO) -> Any:
    """For reading, also on a file system that has no locks."""
    import h5py

    try:
        return h5py.File(source, "r")
    except OSError as error:
        if "lock" not in str(error) or isinstance(error, BlockingIOError):
            raise
        return h5py.File(source, "r", locking=False)


def own_member(group: Any, name: str) -> Any:
    """A dataset or a group that lies in the file itself. Otherwise this raises a ValueError."""
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink | None):
        raise ValueError(f"/{name} is a link, and a trace must hold its own data.")
    member = group[name]
    if isinstance(member, h5py.Dataset) and (member.external or member.is_virtual):
        raise ValueError(f"/{name} is stored in another file, and a trace must hold its own data.")
    return member
