"""Whether any key is accepted and ignored: a large change of each, on each kind of model."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache, partial
from itertools import cycle, product
from typing import Any, Literal, NamedTuple, get_origin

import numpy as np
from numpy.typing import NDArray

import lmssim
from lmssim.planning._resolve import resolve
from lmssim.planning._warnings import muted
from lmssim.scenario._base import Description, Place, _dotted
from validation.large_changes import CHANGES, TABLES, Together, models
from validation.tables import section
from validation.tables import table as markdown

_models = cache(models)

# One of each sort, which get every table: no fading, no scatter, no wave, states, rays, clusters.
SORTS = "awgn", "lognormal", "rayleigh", "lutz", "building", "ntn-cdl"
# These take long to plan, and reach the model in the same way as a circular pass.
ORBITS = "tle", "table", "walker", "constellation"

OUTCOMES = "has its effect", "refused", "warned of", "required", "ignored", "misreported"
# Kinds, and their keys that may be idle in silence, because they cannot be left out.
REQUIRED = (
    (".*", r"carrier_hz|diversity\.satellites\[\d\]\.elevation_deg"),
    (".*", r"satellite\.(elevations_deg|azimuths_deg)"),
    # A route's file fills these in, whether or not there is a map.
    (".*", r"route\.(latitudes|longitudes)_deg"),
    ("building", "speed_mps|max_doppler_hz"),
    ("lutz, (replay|street|horizon|map|log)", r"model\.(good_m|bad_m)"),
)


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
        found = [(place, each) for place, each in tables(base) if place[:1] in ((), ("model",))]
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


def _spread_s(channel: lmssim.Channel) -> NDArray[np.float64]:
    """Instants near the start, and far enough on to meet a rare state or a handover."""
    last_s = min(channel.end_s * 0.999, 3600 if channel.scenario.satellite else 600)
    return np.append(np.linspace(0, min(last_s, 2), 16), np.linspace(0, last_s, 300))


def _gains(channel: lmssim.Channel) -> Any:
    return channel.gains_at(_spread_s(channel))


def _outline(channel: lmssim.Channel) -> Any:
    scenario = channel.scenario
    delays_s = () if channel.delays_s is None else channel.delays_s
    snr_db = channel.snr_db(0, 2) if scenario.budget else ()
    return np.array(
        [scenario.samples, channel.sample_rate_hz, *snr_db, *np.multiply(delays_s, 1e9)]
    )


def _names(channel: lmssim.Channel) -> Any:
    return np.frombuffer(" ".join(channel.state_names).encode(), np.uint8).astype(float)


def _states(channel: lmssim.Channel) -> Any:
    """One window, in which every one of them is likely to come."""
    return channel.states(0, channel.scenario.samples) * 1.0 if channel.state_names else np.empty(0)


def _branches(channel: lmssim.Channel) -> Any:
    return np.array([_gains(branch) for branch in channel.branches])


def _noise(channel: lmssim.Channel) -> Any:
    return lmssim.Link(channel, snr_db=0)(np.zeros(64, np.complex64))


def _link_delay(channel: lmssim.Channel) -> Any:
    if channel.scenario.satellite is None:
        return np.empty(0)
    return np.array([lmssim.Link(channel, start_s=s).delay_samples for s in (0, 15)])


@lru_cache(maxsize=32)
def _seen(scenario: lmssim.Scenario, view: Callable[[lmssim.Channel], Any]) -> Any:
    with muted():
        return view(lmssim.Channel(scenario))


def _differ(one: Any, other: Any) -> bool:
    """By more than the rounding of single precision."""
    return one.shape != other.shape or not np.allclose(one, other, 1e-4, 1e-7, equal_nan=True)


def warnings_of(scenario: lmssim.Scenario) -> list[str]:
    """Those of making a `Channel`."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        lmssim.Channel(scenario)
    return [str(each.message) for each in caught if each.category is lmssim.LmssimWarning]


def _names_key(text: str, key: str) -> bool:
    """Whether it says that the key, or a table that holds it, has no effect."""
    subject, found, _ = text.partition(" no effect")
    key = key.removeprefix("model.")
    holders = {key[: end.start()] for end in re.finditer(r"\.|\[|$", key)}
    named = {word.removeprefix("model.") for word in re.findall(r"\w+(?:\[\d+\]|\.\w+)*", subject)}
    return bool(found and holders & named)


def outcome(change: Change) -> str:
    """One of `OUTCOMES`. A key that has its effect, but is said to have none, is "misreported"."""
    if change.changed is None:
        return "refused"
    warned = [text for text in warnings_of(change.changed) if _names_key(text, change.key)]
    views: tuple[Callable[[lmssim.Channel], Any], ...] = (
        _outline,
        _names,
        _gains,
        _branches,
        _states,
        _link_delay,
    )
    if change.key == "seed":
        views += (_noise,)
    if any(_differ(_seen(change.base, view), _seen(change.changed, view)) for view in views):
        # A change within a table may be what takes the table's effect away.
        named = any(
            text.strip("[").startswith((f"{change.key} ", f"{change.key}]")) for text in warned
        )
        return "misreported" if named else "has its effect"
    if warned or (change.key == "elevation_deg" and _too_far(change.changed)):
        return "warned of"
    return "required" if _required(change) else "ignored"


def _too_far(scenario: lmssim.Scenario) -> bool:
    """Whether a warning says that the model has no set near this elevation."""
    return any("elevation_deg" in text for text in warnings_of(scenario))


def _required(change: Change) -> bool:
    """A key that the scenario cannot do without, so that a warning could not be heeded."""
    return any(
        re.fullmatch(kinds, change.kind) and re.fullmatch(keys, change.key)
        for kinds, keys in REQUIRED
    )


def pairs() -> list[tuple[str, str | None]]:
    """Every kind alone, `SORTS` with the tables, and each other kind with one table in turn."""
    quick = [table for table in TABLES if table not in ORBITS]
    turns = cycle(quick)
    found: list[tuple[str, str | None]] = [(kind, None) for kind in _models()]
    found += [(kind, next(turns)) for kind in _models() if kind not in SORTS]
    return [*found, *product(SORTS, quick), *product(SORTS[:2], ORBITS)]


def report() -> str:
    counts = Counter[str]()
    faults = []
    for kind, table in pairs():
        for change in changes([kind], [table]):
            counts[found := outcome(change)] += 1
            if found in ("ignored", "misreported"):
                faults.append(f"`{change.key}` on `{kind}`{f' with {table}' if table else ''}")
                print(found, faults[-1], flush=True)
    return section(
        "Keys",
        f"Each key gets a large change, {counts.total()} in all. Every kind of model has its own "
        f"keys changed, nested ones too, and the top-level ones. The {len(TABLES)} variants of the "
        f"other tables are added to {', '.join(f'`{kind}`' for kind in SORTS)} (passes that are "
        "not circular to the first two), and one in turn to each other kind. Then their keys are "
        "changed as well. "
        "A key has its effect if the gains, the states, the delays, the SNR or a link change.",
        markdown(["outcome", "changes"], [(name, counts[name]) for name in OUTCOMES]),
        "A required key is idle there, but cannot be left out: see "
        "[Keys without effect](notes.md#keys-without-effect). A misreported one has its effect "
        "although a warning says that it has none."
        + (f" At fault: {'; '.join(faults)}." if faults else ""),
    )
