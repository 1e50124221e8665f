"""How well a place of the kind "log" forecasts a satellite that is left out of its log.

    python -m validation.left_out FOLDER

Each `*.csv.gz` of the folder is a drive, with the columns time_s, satellite, elevation_deg,
azimuth_deg, cn0_dbhz, speed_mps and heading_deg. Each satellite above 15 degrees is taken out of
the table in turn, and flown over what is left as a pass. The truth is worked out here, from the
table alone: a satellite is down where it is lost, or 10 dB or more below its clear level.
"""

import csv
import gzip
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import lmssim
from lmssim.units import Floats
from validation.tables import section, table

_COLUMNS = "time_s", "elevation_deg", "azimuth_deg", "cn0_dbhz", "speed_mps"
_MASK_DEG = 15
_SEEDS = 3
_METHOD = """\
`python -m validation.left_out FOLDER` prints this section from measured drives, which are not part
of lmssim. Berlin is smartLoc's drive at Potsdamer Platz (TU Chemnitz, 1.5 km at 5 Hz), and Mountain
View is from Google's gps-measurement-tools (a suburb, 1 Hz). Each satellite above 15 degrees is
removed from the table, and flown over the rest as a pass. It is down where it was lost, or 10 dB or
more below its clear level, and is called so where `blocked_probability` is over 0.5. The targets
are 70 % right and a Brier score of at most 0.19 in Berlin, and 0.10 in Mountain View. The kriging's
fixed kernel comes from an earlier study of these same two drives, so others may score worse.

Drawn states are of three seeds, read at the log's epochs. The typical fade is that in which the
median faded metre lies. The draws have too few of the shortest fades, so their mean is too long."""


def _down(tracks: dict[str, Floats], name: str) -> Floats:
    """The clear level is the 90th percentile, held within 3 dB of what the system leads to."""
    high = [
        np.nanpercentile(rows[3], 90)
        for other, rows in tracks.items()
        if other[0] == name[0] and np.median(rows[1]) > 30
    ]
    rows = tracks[name]
    usual = np.median(high) - 0.15 * max(30 - np.median(rows[1]), 0)
    clear = np.clip(np.nanpercentile(rows[3], 90), usual - 3, usual + 3)
    return np.asarray(~(rows[3] > clear - 10), float)


def _flown(log: Path, rows: Floats) -> lmssim.Scenario:
    knots = np.unique(np.linspace(0, rows.shape[1] - 1, 30).astype(int))
    knots_s = rows[0, knots]
    satellite = {
        "kind": "table",
        "times_s": [0, *knots_s[1:]],
        "elevations_deg": rows[1, knots].clip(1).tolist(),
        "azimuths_deg": rows[2, knots].tolist(),
        "ranges_m": [2.2e7] * knots.size,
        "doppler": "none",
    }
    keys = {"carrier_hz": 1575.42e6, "sample_rate_hz": 10, "satellite": satellite, "seed": 0}
    place = {"kind": "log", "file": str(log)}
    return lmssim.load({**keys, "model": lmssim.load("lutz-city").model, "place": place})


def _fades_m(down: Floats, steps_m: Floats) -> list[float]:
    runs = np.cumsum(np.diff(down, prepend=0) != 0)
    return [length for length in np.bincount(runs, steps_m * down) if length]


def _typical_m(fades_m: list[float]) -> float:
    """The fade that the median faded metre lies in."""
    ordered = np.sort(fades_m)
    return float(ordered[np.cumsum(ordered).searchsorted(ordered.sum() / 2)])


def left_out(path: Path) -> dict[str, float]:
    """The scores over all instants of all satellites, and the drawn fades beside the real ones."""
    with gzip.open(path, "rt") as file:
        header, *lines = file.read().splitlines()
    records = list(csv.DictReader([header, *lines]))
    names = np.array([row["satellite"] for row in records])
    numbers = np.array([[float(row[c] or "nan") for c in _COLUMNS] for row in records])
    numbers[:, 0] -= numbers[:, 0].min()
    tracks = {name: numbers[names == name].T for name in np.unique(names)}
    scored, real_m, drawn_m = [], [], []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", lmssim.LmssimWarning)
        for name, rows in tracks.items():
            if np.median(rows[1]) <= _MASK_DEG:
                continue
            log = Path(folder, f"without-{name}.csv")
            log.write_text("\n".join([header, *np.array(lines)[names != name]]))
            scenario = _flown(log, rows)
            down = _down(tracks, name)
            spans_s = np.gradient(rows[0])
            steps_m = rows[4] * np.minimum(spans_s, 2 * np.median(spans_s))
            real_m += _fades_m(down, steps_m)
            for seed in range(_SEEDS):
                channel = lmssim.Channel(lmssim.load(scenario, seed=seed))
                states = channel.states(0, int(channel.end_s * 10))
                states = states[np.rint(rows[0] * 10).astype(int).clip(0, states.size - 1)]
                drawn_m += _fades_m(states == channel.state_names.index("bad"), steps_m)
            chance = channel.geometry(rows[0])["blocked_probability"]
            scored.append([down, chance, steps_m])
    down, chance, steps_m = np.concatenate(scored, axis=1)
    right, errors = (chance > 0.5) == down, (chance - down) ** 2
    return {
        "satellites": len(scored),
        "right": right.mean(),
        "Brier score": errors.mean(),
        "right, by distance": np.average(right, weights=steps_m),
        "Brier score, by distance": np.average(errors, weights=steps_m),
        "share down": sum(real_m) / steps_m.sum(),
        "share down, drawn": sum(drawn_m) / steps_m.sum() / _SEEDS,
        "typical fade, m": _typical_m(real_m),
        "typical fade, drawn, m": _typical_m(drawn_m),
        "mean fade, m": float(np.mean(real_m)),
        "mean fade, drawn, m": float(np.mean(drawn_m)),
    }


def report(folder: Path) -> str:
    scores = {path.name.split(".")[0]: left_out(path) for path in sorted(folder.glob("*.csv.gz"))}
    return published(scores)


def published(scores: dict[str, dict[str, float]]) -> str:
    labels = next(iter(scores.values()))
    rows = [[label, *(f"{own[label]:.3g}" for own in scores.values())] for label in labels]
    return section("A satellite that is left out of a log", _METHOD, table(["", *scores], rows))


if __name__ == "__main__":
    if len(sys.argv) != 2 or not any(Path(sys.argv[1]).glob("*.csv.gz")):
        sys.exit(__doc__)
    print(report(Path(sys.argv[1])))
