"""The durations of fades, against a literal count."""

import itertools

import numpy as np
import pytest

import lmssim

SHARES = [0.5, 0.9, 0.99]


@pytest.mark.parametrize("size", [1, 50])
def test_the_quantiles_are_those_of_a_literal_count(size):
    h = lmssim.Channel(lmssim.load("suzuki", sample_rate_hz=5000)).gains(0, 2_000_000)
    counter = lmssim.FadeDurations(5000, -10, average_s=size / 5000 if size > 1 else None)
    for block in np.array_split(h, 37):
        counter.update(block)
    faded = np.mean(np.abs(h.reshape(-1, size).astype(complex)) ** 2, axis=1) < 0.1
    runs = [(key, len(list(run)) * size / 5000) for key, run in itertools.groupby(faded)][1:-1]
    fades, gaps = ([s for key, s in runs if key == wanted] for wanted in (True, False))
    assert (counter.fades, counter.non_fades) == (len(fades), len(gaps))
    assert counter.mean_fade_s == pytest.approx(np.mean(fades))
    for found, spans_s in ((counter.fade_quantile_s, fades), (counter.non_fade_quantile_s, gaps)):
        expected = np.quantile(spans_s, SHARES, method="inverted_cdf")
        assert found(SHARES) == pytest.approx(expected, rel=0.02)


def test_a_city_s_averaged_fades_last_far_longer_than_its_mean_fade(cli):
    plain, averaged = lmssim.stats("p681-urban", average_s=0.1)["durations"]
    assert plain["mean_fade_s"] == pytest.approx(lmssim.Theory("p681-urban").afd_s(-10), rel=0.2)
    assert averaged["mean_fade_s"] > 10 * plain["mean_fade_s"]
    assert "0.1" in cli("stats", "p681-urban", "--fade-db=-10", "--average-s", 0.1).out


def test_a_fade_that_is_cut_off_is_not_in_the_mean():
    counter = lmssim.FadeDurations(1, -10).update([0.1, *[1, 1, 0.1, 0.1, 0.1] * 4])
    assert (counter.fades, counter.mean_fade_s, counter.mean_non_fade_s) == (3, 3, 2)
