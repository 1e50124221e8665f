"""Places, held to measured drives: `python -m validation.drives FOLDER`.

The folder has a table for each drive, as `left_out` describes. The drives are not in the project.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import lmssim
from lmssim._places.draws import drawn_states
from lmssim._plan.sky import CLEAR, Sight
from lmssim.fitting._street import DOWN_DB, LEAST_ELEVATION_DEG
from lmssim.io.places._drive import Drive, read_drive
from lmssim.units import Floats
from validation import left_out
from validation.tables import section, table, yes

ANGLES_DEG = 0, 15, 30, 60, 90
SEPARATIONS_DEG = 0, 15, 30, 60, 90, 180
STREETS = 20
TARGETS = 0.11, 0.15, 0.2


def _down_in_streets(scenario: Any, drive: Drive) -> tuple[Floats, Floats]:
    """Whether each row is down, and whether it is blocked, in each street, (streets, rows).

    The states are the street's own. Each satellite's level is drawn by itself from its state's law.
    """
    directions = drive.heading_deg, drive.azimuth_deg, drive.elevation_deg
    sight = Sight(drive.times_s, drive.distance_m, 0, scenario.place.antenna_height_m, *directions)
    laws = np.array([(s.model.direct_db, s.model.shadow_std_db) for s in scenario.model.states])
    down, states = [], []
    for seed in range(STREETS):
        sky = scenario.place.replace(seed=seed)._sky(scenario, drive.distance_m.max())  # noqa: SLF001
        blocked = (drawn_states(sky, sight, seed) != CLEAR).astype(int)
        down.append(np.random.default_rng(seed).normal(*laws[blocked].T) <= DOWN_DB)
        states.append(blocked)
    return np.array(down, float), np.array(states, float)


def _weights_m(drive: Drive) -> Floats:
    return np.asarray(drive.speed_mps * drive.span_s * (drive.elevation_deg >= LEAST_ELEVATION_DEG))


def shares(drive: Drive, down: Floats) -> Floats:
    """The share of the road that is down, by the angle from the direction of travel."""
    angle_deg = np.abs((drive.azimuth_deg - drive.heading_deg + 90) % 180 - 90)
    group = np.digitize(angle_deg, ANGLES_DEG[1:-1])
    weights_m = _weights_m(drive)
    return np.bincount(group, weights_m * down.mean(axis=0)) / np.bincount(group, weights_m)


def correlations(drive: Drive, down: Floats) -> Floats:
    """Of being down, between all pairs of satellites at one instant, by their separation."""
    weights_m = _weights_m(drive)
    rows = np.flatnonzero(weights_m)
    rows = rows[np.argsort(drive.times_s[rows], kind="stable")]
    pairs = np.hstack([[rows[:-n], rows[n:]] for n in range(1, len(drive.names))])
    one, other = pairs[:, np.abs(np.subtract(*drive.times_s[pairs])) < 0.01]
    azimuth, elevation = np.radians([drive.azimuth_deg, drive.elevation_deg])
    level = np.cos(elevation)
    towards = np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
    cosines = np.sum(towards[:, one] * towards[:, other], axis=0).clip(-1, 1)
    group = np.digitize(np.degrees(np.arccos(cosines)), SEPARATIONS_DEG[1:-1])

    def mean(values: Floats) -> Floats:
        return np.bincount(group, weights_m[one] * values) / np.bincount(group, weights_m[one])

    each = down.mean(axis=0)
    share = mean((each[one] + each[other]) / 2)
    both = mean(np.mean([street[one] * street[other] for street in down], axis=0))
    return np.asarray((both - share**2) / (share - share**2))


def typical_fade_m(drive: Drive, down: Floats) -> float:
    """The length of the run that the median metre of all runs lies in."""
    starts = np.diff(down + 2 * drive.satellite, prepend=-1) != 0
    runs_m = np.sort(np.bincount(np.cumsum(starts), (down * _weights_m(drive)).ravel()))
    return float(runs_m[np.cumsum(runs_m).searchsorted(runs_m.sum() / 2)])


def _listed(values: Any) -> str:
    return " ".join(f"{value:.2f}" for value in values)


def street_rows(path: Path) -> list[list[str]]:
    found = lmssim.fit(path, satellite="all")
    errors = np.array(found.forecast_errors)[:, 1:].mean(axis=1)
    rows = [
        ("CDF error in the other half, at -5, -10 and -15 dB", "", _listed(errors), errors.mean())
    ]
    drive = read_drive(path)
    simulated, blocked = _down_in_streets(found.scenario, drive)
    downs = np.asarray([drive.level_db <= DOWN_DB], float), simulated
    for name, figure in (
        ("share down, 0-15, 15-30, 30-60 and 60-90 degrees from the road", shares),
        ("correlation, 0-15, 15-30, 30-60, 60-90 and over 90 degrees apart", correlations),
    ):
        measured, fitted = (figure(drive, down) for down in downs)
        rows.append((name, _listed(measured), _listed(fitted), np.abs(measured - fitted).max()))
    judged = [
        [*texts, f"{error:.3f}", f"{target}", yes(error <= target)]
        for (*texts, error), target in zip(rows, TARGETS, strict=True)
    ]
    fades = (f"{typical_fade_m(drive, down):.0f}" for down in (downs[0], blocked))
    judged.append(["typical fade, and typical blockage, in metres", *fades, "", "", ""])
    return [[path.name.partition(".")[0], *row] for row in judged]


def report(folder: Path) -> str:
    rows = [row for path in sorted(folder.glob("*.csv.gz")) for row in street_rows(path)]
    headings = "Drive", "Test", "Measured", "Fitted street", "Error", "Target", "Met"
    return section("Measured drives", table(headings, rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    if not any(folder.glob("*.csv.gz")):
        parser.error(f"{folder} has no file named *.csv.gz")
    print(report(folder), end="\n\n", flush=True)
    print(left_out.report(folder))
