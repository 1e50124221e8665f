"""The columns of a DataFrame or a Series in HDF5, in pandas' "fixed" and "table" layouts."""

import pickletools
import re
from collections.abc import Iterator
from typing import Any

from lmssim.io._hdf5 import own_member
from lmssim.io.recordings._columns import MAX_COLUMNS


def _text(value: Any) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return "" if text == "N." else text  # That is how None is stored.


def _listed(pickled: bytes) -> list[str]:
    """The words and numbers that a pickle spells out. It is only scanned, and never run."""
    literals = ("UNICODE", "STRING", "INT", "LONG", "FLOAT")
    return [str(value) for op, value, _ in pickletools.genops(pickled) if op.name in literals]


def _stamps(kind: Any) -> str | None:
    """The type of the times that integers of this kind stand for."""
    found = re.match(r"(datetime64|timedelta64)(?:\[(\w+))?", _text(kind))
    return found and f"{found[1]}[{found[2] or 'ns'}]"


def series_in(item: Any) -> Iterator[tuple[str, str | None, int | None, str | None]]:
    """Each series of a dataset: its name, its field, its column, and its type if it is times."""
    own = item.name.rpartition("/")[2]
    group, attrs = item.parent, item.attrs
    if own in ("axis1", "index"):
        yield _text(attrs.get("name", "")) or "index", None, None, _stamps(attrs.get("kind"))
    elif own == "values":
        name = _text(group.attrs.get("name", "")) or own
        yield name, None, None, _stamps(attrs.get("value_type"))
    elif re.fullmatch(r"block\d+_values", own) and item.ndim == 2:
        names = own_member(group, own.replace("values", "items"))[:MAX_COLUMNS]
        for n, name in enumerate(names[: item.shape[1]]):
            yield _text(name), None, n, _stamps(attrs.get("value_type"))
    for field in (item.dtype.names or ()) if own == "table" else ():
        if field == "index":
            info = _listed(group.attrs.get("info", b"N."))
            name = info[info.index("index_name") + 1] if "index_name" in info[:-1] else field
            yield name, field, None, _stamps(attrs.get("index_kind"))
        elif _text(attrs.get(f"{field}_meta")) != "category":
            shape = item.dtype[field].shape
            names = _listed(attrs[f"{field}_kind"]) if shape else [field]
            if shape and len(names) != shape[0]:
                names = [f"{field} {n + 1}" for n in range(min(shape[0], MAX_COLUMNS))]
            for n, name in enumerate(names):
                yield name, field, n if shape else None, _stamps(attrs.get(f"{field}_dtype"))
