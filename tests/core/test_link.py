import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

import lmssim
from support import RAYLEIGH, channel, error_db, loo, mean_and_error, rice, tdl

RATE_HZ = 1e4
DELAYS = np.array([0, 0.9, 2.3, 4.6, 8.1, 13.7])
SIX_TAPS = tdl(*((d / RATE_HZ, RAYLEIGH | {"diffuse_db": -3 * n}) for n, d in enumerate(DELAYS)))


def tones(frequencies, times):
    return np.exp(
        2j * np.pi * np.multiply.outer(times, frequencies) + 1j * np.arange(len(frequencies)) ** 2
    ).sum(axis=-1)


def aligned(link, x):
    return np.concatenate([link(x), link.flush()])[link.latency :]


def qpsk(count, seed=0):
    return np.random.default_rng(seed).choice([-(0.5**0.5), 0.5**0.5], 2 * count).view(complex)


@given(st.floats(0, 40))
def test_a_static_path_is_right_at_any_delay(delay):
    link = lmssim.Link(channel(tdl((delay / RATE_HZ, rice(0)))))
    response, frequencies = aligned(link, np.eye(100)[20]), np.linspace(-0.4, 0.4, 161)
    found = np.exp(-2j * np.pi * frequencies[:, None] * (np.arange(100) - 20)) @ response
    assert (
        20 * np.log10(np.abs(found - np.exp(-2j * np.pi * frequencies * delay)).max() + 1e-30) < -45
    )


def test_the_output_is_the_literal_sum_over_taps():
    made, n, frequencies = channel(SIX_TAPS), np.arange(30_000), np.linspace(-0.4, 0.4, 11)
    expected = np.sum(made.gains(0, n.size) * tones(frequencies, n[:, None] - DELAYS), axis=1)
    assert (
        error_db(aligned(lmssim.Link(made), tones(frequencies, n))[30:-30], expected[30:-30]) < -45
    )


@given(st.lists(st.integers(0, 40_000), max_size=8), st.sampled_from([SIX_TAPS, loo()]))
def test_any_split_gives_identical_bits_with_noise(cuts, model):
    link, x = lmssim.Link(channel(model), snr_db=10), qpsk(40_000)
    whole = link(x)
    link.reset()
    assert (
        np.concatenate([link(part) for part in np.split(x, sorted(cuts))]).tobytes()
        == whole.tobytes()
    )


def test_a_flat_channel_multiplies_and_a_clear_sky_does_nothing():
    made, x = channel(loo()), qpsk(20_000).astype(np.complex64)
    link = lmssim.Link(made)
    assert (link.latency, link.flush().size) == (0, 0)
    assert link(x) == pytest.approx(made.gains(0, x.size) * x, abs=1e-6)
    assert np.array_equal(lmssim.Link(channel(rice(0)))(x), x)


def test_the_gains_are_aligned_with_the_output():
    link = lmssim.Link(channel(tdl((0, RAYLEIGH), (3 / RATE_HZ, RAYLEIGH))))
    (y, h), x, late = link.with_gains(qpsk(9000)), qpsk(9000), link.latency
    assert np.array_equal(h[late:], link.channel.gains(0, 9000 - late))
    assert y[late + 3 :] == pytest.approx(
        h[late + 3 :, 0] * x[3:-late] + h[late + 3 :, 1] * x[: -late - 3], abs=1e-5
    )


def test_a_long_echo_arrives_and_flush_can_wait_for_it():
    link = lmssim.Link(channel(tdl((0, rice(0)), (0.01, rice(-6.0206))), 1e5))
    y = np.concatenate([link(np.eye(10)[0]), link.flush(echoes=True)])[link.latency :]
    assert np.flatnonzero(y).tolist() == [0, 100_000]
    assert y[100_000] == pytest.approx(0.5, abs=1e-5)


def test_a_common_doppler_shift_turns_every_tap():
    still, shifted = (
        channel(SIX_TAPS, **keys).gains(10**9, 10**9 + 3000)
        for keys in ({}, {"satellite_doppler_hz": 31_250})
    )
    assert error_db(shifted, still * np.exp(2j * np.pi * 3.125 * np.arange(3000))[:, None]) < -80


def rice_ber(k, snr):
    def integrand(angle):
        spread = (1 + k) * np.sin(angle) ** 2 + snr / 2
        return (1 - snr / 2 / spread) * np.exp(-k * snr / 2 / spread) / np.pi

    return integrate.quad(integrand, 0, np.pi / 2)[0]


def assert_ber(equalised, sent, expected):
    errors = np.sign(np.ascontiguousarray(equalised, complex).view(float)) != np.sign(
        sent.view(float)
    )
    value, error = mean_and_error(errors.reshape(len(errors), -1).mean(axis=1))
    assert abs(value - expected) < 4 * error
    assert error < 0.02 * expected


@pytest.mark.parametrize(
    ("model", "k"), [(RAYLEIGH, 0), ({"kind": "rice", "k_factor_db": 7}, 10**0.7)]
)
def test_qpsk_meets_the_closed_form(model, k):
    x = qpsk(1_000_000).reshape(-1, 1)
    y, h = lmssim.Link(channel(model, 10), snr_db=10).with_gains(x.ravel())
    assert_ber((y / h).reshape(-1, 1), x, rice_ber(k, 10))
    assert rice_ber(0, 10) == pytest.approx((1 - np.sqrt(5 / 6)) / 2)
    assert rice_ber(1e6, 10) == pytest.approx(special.ndtr(-np.sqrt(10)), rel=1e-3)


def test_ofdm_over_ntn_tdl_a_meets_the_rayleigh_ber():
    made = lmssim.load(
        "ntn-tdl-a", sample_rate_hz=15.36e6, max_doppler_hz=3000, model={"normalize": True}
    )
    link, used, sent = (
        lmssim.Link(made, snr_db=10),
        np.r_[-24:24],
        qpsk(48 * 150_000).reshape(-1, 48),
    )
    grid = np.zeros((len(sent), 64), np.complex64)
    grid[:, used] = sent
    symbols = np.fft.ifft(grid, norm="ortho")
    y = aligned(link, np.hstack([symbols[:, -16:], symbols, symbols[:, :8]]).ravel()).reshape(
        -1, 88
    )
    h = link.channel.gains_at((88 * np.arange(len(sent)) + 48) / 15.36e6)
    response = h @ np.exp(-2j * np.pi * link.channel.delays_s[:, None] * used * 15.36e6 / 64)
    assert_ber(np.fft.fft(y[:, 16:80], norm="ortho")[:, used] / response, sent, rice_ber(0, 10))


def test_bad_blocks_are_refused():
    with pytest.raises(lmssim.InputError, match="shape"):
        lmssim.Link("rayleigh")(np.ones((3, 2)))
