"""Faults planted in one tap, entry or branch, in the rain, in the phase and in the handovers."""

from functools import cache

import numpy as np
import pytest

import lmssim

pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")


def failed(result):
    assert result.verdict == "fail", result.summary
    return {check.label: check.at for check in result.checks if check.status == "fail"}


def gains(scenario):
    return lmssim.Channel(scenario).gains(0, scenario.samples)


@cache
def matrix():
    taps = [
        {"delay_s": n * 3e-7, "model": {"kind": "rayleigh", "diffuse_db": -12 * n}}
        for n in range(3)
    ]
    made = lmssim.load(
        {"carrier_hz": 2e9, "max_doppler_hz": 100, "sample_rate_hz": 2000, "duration_s": 25},
        seed=1,
        model={"kind": "tdl", "taps": taps},
        mimo={"transmit": 2, "receive": 2},
    )
    return made, gains(made), gains(made.replace(max_doppler_hz=120))


def test_a_correct_matrix_of_delay_lines_passes():
    made, h, _ = matrix()
    assert lmssim.verify(h, made).verdict == "pass"


def no_echoes(h, _):
    h[:, 1, 0, 0] = h[:, 1, 0].sum(axis=1)
    h[:, 1, 0, 1:] = 0


def jumps(h, _):
    for at in range(5000, len(h), 5000):
        h[at:, 1, 0, 2] *= -1


def faster(h, fast):
    h[:, 1, 0, 2] = fast[:, 1, 0, 2]


def shifted(h, _):
    h[:, 1, 0, 2] *= np.exp(2j * np.pi * 0.01 * np.arange(len(h)))


def copied(h, _):
    h[:, 1, 0, 2] = 1j * h[:, 1, 0, 1] * 10 ** (-12 / 20)


def conjugated(h, _):
    h[:, 1, 0, 2] = h[:, 1, 0, 1].conj() * 10 ** (-12 / 20)


def copied_from_an_entry(h, _):
    h[:, 1, 0, 2] = h[:, 0, 1, 2]


@pytest.mark.parametrize(
    ("plant", "label", "at"),
    [
        (no_echoes, "level of one gain over the tested entry's, dB", "(1,0) tap"),
        (jumps, "jumps in any tap, entry or branch", ""),
        (faster, "increment of one gain over its level, dB", "(1,0) tap 2"),
        (shifted, "phase step of one gain, sine", "(1,0) tap 2"),
        (copied, "largest error in a correlation between taps", "(1,0) tap 1 and (1,0) tap 2"),
        (conjugated, "largest error in a correlation between taps", "(1,0) tap 1 and (1,0) tap 2"),
        (copied_from_an_entry, "largest error in a correlation between entries or branches", "(0"),
    ],
)
def test_a_fault_in_the_weakest_tap_of_another_entry_fails(plant, label, at):
    made, h, fast = matrix()
    plant(wrong := h.copy(), fast)
    assert failed(lmssim.verify(wrong, made))[label].startswith(at)


class WrongBranch(lmssim.Channel):
    def branch_gains(self, start, stop):
        branches = super().branch_gains(start, stop)
        branches[:, 1] *= np.where(np.arange(start, stop) < 20_000, 0.7, -0.7)
        return branches


def test_a_fault_in_one_branch_fails():
    made = lmssim.load("two-antennas", duration_s=30)
    assert lmssim.verify(made).verdict == "pass"
    labels = failed(lmssim.verify(WrongBranch(made)))
    assert labels["level of one gain, dB"] == "branch 1"
    assert "jumps in any tap, entry or branch" in labels


def rain(**changes):
    return lmssim.load("ka-london-rain", sample_rate_hz=2, scintillation=None, **changes)


@pytest.mark.parametrize("times", [0.5, 1])
def test_the_rain_rate_shows_over_forty_seeds(times):
    result = lmssim.verify(rain(rain={"rate_mm_per_h": times * 26.48}), rain(), seeds=40)
    depths = {c.status for c in result.checks if c.label.startswith("depth of the rain")}
    if times == 1:
        assert depths == {"pass"}
        assert not [check for check in result.checks if check.status == "fail"]
        assert not [note for note in result.notes if "depth of the rain" in note]
    else:
        assert "depth of the rain, in standard deviations" in failed(result)


def test_one_run_of_rain_fails_if_too_strong_or_white():
    h = gains(rain())
    assert not [check for check in lmssim.verify(h, rain()).checks if check.status == "fail"]
    assert "level under rain, dB" in failed(lmssim.verify(10 * h, rain()))
    noise = np.random.default_rng(1).normal(0, 0.3, (h.size, 2)) @ [1, 1j]
    for wrong in (noise, np.abs(noise)):
        assert "change under rain, dB" in failed(lmssim.verify(wrong, rain()))


@pytest.mark.parametrize(
    ("name", "duration_s"), [("rice", 30), ("ka-thunder-shower", 1500), ("equatorial-l-band", 600)]
)
def test_a_phase_that_wanders_by_a_radian_fails(name, duration_s):
    made = lmssim.load(name, duration_s=duration_s)
    h = gains(made)
    assert lmssim.verify(h, made).verdict == "pass"
    wander = np.sqrt(2) * np.sin(np.linspace(0, 10 * np.pi, h.size))
    labels = failed(lmssim.verify(h * np.exp(1j * wander), made))
    assert "coherence of the phase over the run" in labels


def test_a_wrong_mean_phase_of_the_weather_fails():
    def made(phase_rad):
        weather = {"envelope_mean": 1, "envelope_variance": 0, "correlation_s": 0.2}
        return lmssim.load("rice", duration_s=30, weather=weather | {"phase_mean_rad": phase_rad})

    assert "mean phase over the expected one, rad" in failed(lmssim.verify(made(0.5), made(0)))


def test_handovers_ten_seconds_early_fail():
    rice = {"kind": "rice", "k_factor_db": 10}
    made = lmssim.load("leo-constellation", speed_mps=1, sample_rate_hz=100, model=rice)
    h = gains(made.replace(duration_s=1510))
    assert lmssim.verify(h[:-1000], made).verdict == "pass"
    assert "break at the handovers, dB" in failed(lmssim.verify(h[1000:], made))
