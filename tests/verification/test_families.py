"""The table of families, the notes on what none of them tests, and the labels of the checks."""

import json

import numpy as np
import pytest

import lmssim
from lmssim.verification._labels import label_of, statistic_of
from support import RAYLEIGH, loo, scenario

pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")


def untested(result):
    opening = "No check is aimed at "
    notes = (note for note in result.notes if note.startswith(opening))
    return {note.removeprefix(opening).partition(".")[0] for note in notes}


@pytest.mark.parametrize(
    ("name", "duration_s", "processes"),
    [
        ("rayleigh", 10, set()),
        ("lutz-city", 100, set()),
        ("mimo-2x2", 5, set()),
        ("ka-thunder-shower", 100, set()),
        ("equatorial-l-band", 100, set()),
        ("ka-london-rain", 20, {"the depth of the rain"}),
        ("ntn-tdl-a", 5, set()),
        ("loo", 3, {"the shadowing's correlation distance"}),
    ],
)
def test_a_verdict_names_what_it_did_not_test(name, duration_s, processes):
    assert untested(lmssim.verify(lmssim.load(name, duration_s=duration_s))) == processes


def test_the_sum_of_a_delay_line_says_nothing_of_its_taps():
    summed = lmssim.Channel("ntn-tdl-a").gains(0, 20_000).sum(axis=1)
    assert "the power of each tap" in untested(lmssim.verify(summed, "ntn-tdl-a"))


def test_a_lost_signal_is_given_as_the_reason(tmp_path):
    made = scenario(loo(), 20, duration_s=50)
    envelope = np.abs(lmssim.Channel(made).gains(0, made.samples))
    envelope[1000:1100] = np.nan
    np.savetxt(tmp_path / "log.csv", 20 * np.log10(envelope), header="level_db", comments="")
    result = lmssim.verify(tmp_path / "log.csv", made, sample_rate_hz=made.sample_rate_hz)
    assert "the continuity of the gain, as the signal is lost at times" in untested(result)
    assert "jumps" not in {check.statistic for check in result.checks}


@pytest.mark.parametrize(
    ("statistic", "label"),
    [
        ("share", "state probability"),
        ("share of stays", "CDF of state duration"),
        ("change over that of (10,1), dB", "increment over that of (10,1), dB"),
        ("correlation of the changes, real", "correlation of the increments, real"),
        ("correlation, imaginary", "correlation, imaginary"),
        ("LCR, Hz", "LCR, Hz"),
    ],
)
def test_a_released_statistic_has_its_label(statistic, label):
    assert (label_of(statistic), statistic_of(label)) == (label, statistic)


def test_readers_get_the_label_and_programs_the_released_name(cli, tmp_path):
    command = "verify", "lutz-city", "--set", "duration_s=100"
    checks = json.loads(cli(*command, "--json").out)["checks"]
    assert ("share", "state probability") in {(c["statistic"], c["label"]) for c in checks}
    printed = cli(*command, "--report", tmp_path / "r.html").out
    for text in (printed, (tmp_path / "r.html").read_text("utf-8")):
        assert "ended sojourns, measured over expected" in text
        assert "those due" not in text


def test_what_would_be_caught_follows_the_checks_that_were_made():
    result = lmssim.verify(scenario(RAYLEIGH, 1.37, duration_s=200))
    unresolved = sum(check.status == "unresolved" for check in result.checks)
    assert "agree with theory. They would catch a lasting error of" in result.summary
    assert f"The sample rate is too low for {unresolved} more." in result.summary
