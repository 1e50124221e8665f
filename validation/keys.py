"""Whether any key is accepted and ignored: a large change of each, on each kind of model."""

from collections.abc import Iterable, Iterator
from functools import cache, partial
from typing import Any, Literal, NamedTuple, get_origin

import lmssim
from lmssim.planning._resolve import resolve
from lmssim.scenario._base import Description, Place, _dotted
from validation.large_changes import CHANGES, TABLES, Together, models

_models = cache(models)


class Change(NamedTuple):
    """One key of one scenario, before and after. `changed` is None if every change is refused."""

    kind: str
    base: lmssim.Scenario
    key: str
    changed: lmssim.Scenario | None


def own_keys(table: type[Description]) -> list[str]:
    """Without a `kind` that only names the class, or a top-level table that `TABLES` adds."""
    added = {next(iter(keys)) for keys in TABLES.values()} if table is lmssim.Scenario else ()
    fields = table.model_fields.items()
    return [n for n, f in fields if get_origin(f.annotation) is not Literal and n not in added]


def changes_of(table: type[Description], key: str) -> tuple[Any, ...]:
    """The large changes that are listed for a key. It is a KeyError if there are none."""
    return CHANGES.get(f"{table.__name__}.{key}") or CHANGES[key]


def tables(value: Any, place: Place = ()) -> Iterator[tuple[Place, Description]]:
    """Every table in a value, with the keys and indices that lead to it."""
    if isinstance(value, Description):
        yield place, value
    inside = value if isinstance(value, Description) else enumerate(value)
    for step, inner in inside:
        if isinstance(inner, Description | tuple):
            yield from tables(inner, (*place, step))


def _with(value: Any, place: Place, keys: dict[str, Any]) -> Any:
    if not place:
        return value.replace(**keys)
    step, rest = place[0], place[1:]
    if isinstance(step, int):
        return (*value[:step], _with(value[step], rest, keys), *value[step + 1 :])
    return value.replace(**{step: _with(getattr(value, step), rest, keys)})


def _accepted(base: lmssim.Scenario, place: Place, keys: dict[str, Any]) -> lmssim.Scenario | None:
    try:
        changed = _with(base, place, keys)
        resolve(changed)
    except lmssim.ScenarioError:
        return None
    return changed


def _change(kind: str, base: lmssim.Scenario, place: Place, table: Description, key: str) -> Change:
    changed = None
    for new in changes_of(type(table), key):
        new = new(getattr(table, key)) if callable(new) else new
        keys = new if isinstance(new, Together) else {key: new}
        if new is not None and (changed := _accepted(base, place, keys)) not in (None, base):
            break
    return Change(kind, base, _dotted((*place, key)), None if changed == base else changed)


def pending(kind: str, table: str | None = None) -> list[partial[Change]]:
    """The changes of a model's keys and the top-level ones, or of those of one of `TABLES`.

    Each is made when it is called, so that a sample of them is cheap. A table's first change is
    to add it, and that is the only one if the model refuses it.
    """
    base = _models()[kind]
    first = []
    if table is None:
        found = [(p, t) for p, t in tables(base) if p[:1] == ("model",) or not (p or "," in kind)]
    else:
        (name, _), *others = TABLES[table].items()
        before = _accepted(base, (), dict(others)) or base
        after = _accepted(base, (), TABLES[table])
        first = [partial(Change, kind, before, name, after)]
        found = list(tables(getattr(after, name), (name,))) if after else []
        base = after or base
    return first + [
        partial(_change, kind, base, place, each, key)
        for place, each in found
        for key in own_keys(type(each))
    ]


def changes(
    kinds: Iterable[str] | None = None, with_tables: Iterable[str | None] = (None, *TABLES)
) -> Iterator[Change]:
    """(kind, base scenario, dotted key, changed scenario) of every key, on these kinds or all.

    Args:
        kinds: Names from `large_changes.models`.
        with_tables: Names from `large_changes.TABLES`. None stands for the model's own keys and
            the top-level ones.
    """
    with_tables = tuple(with_tables)
    for kind in kinds or _models():
        for table in with_tables:
            yield from (make() for make in pending(kind, table))
