"""Handover to a clear satellite, on a schedule and with a gap, against a plain search."""

import numpy as np
import pytest

import lmssim
from support import rice

pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
WALKER = {"kind": "walker", "altitude_m": 1200e3, "inclination_deg": 60, "planes": 12}
WALKER |= {"satellites_per_plane": 14, "latitude_deg": 48, "longitude_deg": 11, "doppler": "none"}
# A wall of 65 degrees fills the southern half of the sky.
WALL = {"kind": "horizon", "azimuths_deg": [90, 90, 270, 270], "elevations_deg": [0, 65, 65, 0]}
TWO_STATES = lmssim.load("lutz-city").model


def under(model=None, place=None, speed_mps=1, **choice):
    keys = {"carrier_hz": 1e9, "speed_mps": speed_mps, "sample_rate_hz": 100, "seed": 1}
    keys |= {"duration_s": 900, "satellite": WALKER | choice, "place": place}
    return lmssim.load(keys | {"model": model or rice(0, -10)})


def angles_deg(times_s):
    """Each satellite's elevation and azimuth by spherical trigonometry, (times, satellites)."""
    earth_m, t = 6_371_000, times_s[:, None]
    plane, slot = np.divmod(np.arange(168), 14)
    along = 2 * np.pi * (slot / 14 + plane / 168) + t * (3.986004418e14 / 7_571_000**3) ** 0.5
    tilt, here = np.radians([60, 48])
    latitude = np.arcsin(np.sin(tilt) * np.sin(along))
    east = np.arctan2(np.cos(tilt) * np.sin(along), np.cos(along)) + 2 * np.pi * plane / 12
    east -= 7.292115e-5 * t + np.radians(11)
    cosine = np.sin(here) * np.sin(latitude) + np.cos(here) * np.cos(latitude) * np.cos(east)
    elevation = np.arctan2(cosine - earth_m / 7_571_000, np.sqrt(1 - cosine**2))
    north = np.cos(here) * np.tan(latitude) - np.sin(here) * np.cos(east)
    return np.degrees(elevation), np.degrees(np.arctan2(np.sin(east), north)) % 360


def plain_search(rule, slot_s, least_deg):
    elevation, azimuth = angles_deg(np.arange(0, 1800 + slot_s, slot_s))
    blocked = (azimuth > 90) & (azimuth < 270) & (elevation < 65)
    chosen = [-1]
    for n in range(len(elevation) - 1):
        able = np.flatnonzero(elevation[n : n + 2].min(axis=0) >= least_deg).tolist()
        if rule == "clear":
            able = [s for s in able if not blocked[n, s]] or able
        kept = rule != "highest" and chosen[-1] in able
        chosen.append(chosen[-1] if kept else max(able, key=elevation[n].item, default=-1))
    return np.array(chosen[1:])


@pytest.mark.parametrize("least_deg", [20, 50])
@pytest.mark.parametrize(
    ("rule", "interval_s"),
    [("highest", 15), ("longest", 15), ("clear", 15), ("clear", 7.3), ("clear", None)],
)
def test_choices_and_gaps_are_those_of_a_plain_search(rule, interval_s, least_deg):
    slot_s = interval_s or 1
    expected = plain_search(rule, slot_s, least_deg)
    assert len(set(expected)) > 3
    assert (-1 in expected) == (least_deg == 50)
    keys = {"handover": rule, "handover_interval_s": interval_s, "min_elevation_deg": least_deg}
    channel = lmssim.Channel(under(place=WALL, handover_gap_s=0.25, **keys))
    starts_s = slot_s * np.arange(expected.size)
    in_gaps = np.where(np.diff(expected, prepend=expected[0]), -1, expected)
    for after_s, satellites in (
        (0.001, in_gaps),
        (0.249, in_gaps),
        (0.251, expected),
        (slot_s - 0.001, expected),
    ):
        assert np.array_equal(channel.geometry(starts_s + after_s)["satellite"], satellites)
        assert np.array_equal(channel.gains_at(starts_s + after_s) == 0, satellites < 0)


def test_a_gap_without_a_schedule_follows_each_handover_and_swallows_short_services():
    times_s = np.arange(0, 3600, 0.5)
    plain, gapped = (
        lmssim.Channel(under(handover_gap_s=gap_s)).geometry(times_s)["satellite"]
        for gap_s in (0, 60)
    )
    earlier = np.append(np.full(120, plain[0]), plain[:-120])
    assert np.array_equal(gapped, np.where(plain == earlier, plain, -1))
    assert set(plain) - set(gapped)


def test_a_clear_satellite_is_blocked_less_and_a_longer_run_begins_the_same():
    soft = WALL | {"soft_edge_deg": 15}
    longest, clear = (
        under(TWO_STATES, soft, handover=rule, min_elevation_deg=15)
        for rule in ("longest", "clear")
    )
    channel = lmssim.Channel(clear)
    blocked = channel.states(0, 90_000).mean()
    assert blocked < 0.3 * lmssim.Channel(longest).states(0, 90_000).mean()
    assert lmssim.Theory(clear).state_shares[1] == pytest.approx(blocked, abs=0.002)
    longer = lmssim.Channel(clear.replace(duration_s=3700))
    assert np.array_equal(longer.gains(0, 90_000), channel.gains(0, 90_000))


def test_gaps_reach_the_trace_the_link_the_theory_the_realizations_and_the_verdict(tmp_path):
    scenario = under(handover_interval_s=15, handover_gap_s=0.5)
    share = 0.5 * np.count_nonzero(np.diff(plain_search("highest", 15, 25)[:60])) / 900
    path = lmssim.run(scenario, tmp_path / "t.h5")
    with lmssim.open_trace(path) as trace:
        h = trace.gains()
    assert np.mean(h == 0) == pytest.approx(share, abs=1e-4)
    assert lmssim.Theory(scenario).cdf(-150) == pytest.approx(share, rel=0.02)
    heard = lmssim.Link(lmssim.Channel(scenario))(np.ones(h.size, np.complex64))
    assert np.mean(heard[100:] == 0) == pytest.approx(share, rel=0.05)
    drawn = lmssim.realizations(scenario, 20_000, 90) == 0
    assert drawn.mean() == pytest.approx(share, abs=4 * (share / 20_000) ** 0.5)
    assert lmssim.verify(path).passed
    assert lmssim.verify(np.where(h == 0, np.complex64(1), h), scenario).verdict == "fail"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"handover": "clear"}, r'handover = "clear" needs a \[place\]'),
        ({"handover_interval_s": 15, "handover_gap_s": 15}, "handover_gap_s leaves no time"),
        ({"handover_interval_s": 600, "min_elevation_deg": 50}, "whole handover_interval_s"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(lmssim.ScenarioError, match=message):
        lmssim.Channel(under(**keys))


def test_too_many_choices_or_looks_are_refused():
    often = under(place=WALL, handover="clear", handover_interval_s=0.1, min_elevation_deg=0)
    with pytest.raises(lmssim.ScenarioError, match="1,000,000 choices"):
        lmssim.Channel(often.replace(duration_s=200_000))
    many = under(place=WALL, handover="clear", planes=40, satellites_per_plane=80)
    with pytest.raises(lmssim.ScenarioError, match="20,000,000 lines of sight"):
        lmssim.Channel(many.replace(duration_s=604_800))


def test_the_theory_counts_gaps_that_are_a_millisecond_long():
    scenario = under(rice(0, -20), handover_interval_s=15, handover_gap_s=1e-3)
    rate_hz = np.count_nonzero(np.diff(plain_search("highest", 15, 25)[:60])) / 900
    theory = lmssim.Theory(scenario)
    assert theory.cdf(-150) == pytest.approx(1e-3 * rate_hz, rel=1e-6)
    assert theory.lcr_hz(-30) == pytest.approx(rate_hz, rel=1e-3)
