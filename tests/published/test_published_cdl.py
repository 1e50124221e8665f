"""NTN-CDL against the figures that follow from 3GPP's tables, and against a literal sum of rays."""

import numpy as np
import pytest

import lmssim
from lmssim._models.geometric.ntn_cdl import cdl_rays
from lmssim.synthesis._random_streams import stream
from support import WAVELENGTH_M, error_db, mean_and_error, scenario

OFFSETS = [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551]
OFFSETS = np.array([sign * offset for offset in OFFSETS for sign in (1, -1)])
# The azimuths' spread and mean, and the Doppler's mean and spread, moving away from the satellite.
CHECKS = {
    "A": (42.38, -176.42, -0.4319, 0.2077),
    "B": (38.85, -176.18, -0.6105, 0.1920),
    "C": (6.91, -179.75, -0.6373, 0.0666),
    "D": (15.17, -175.33, -0.6130, 0.0919),
}
ZENITHS = {"A": (33.18, 42.05), "C": (3.73, 40.19), "D": (30.40, 46.98)}
pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")


def cdl(profile, per_cycle=100, model=None, **keys):
    model = {"kind": "ntn-cdl", "profile": profile, "delay_spread_s": 1e-7, **(model or {})}
    return scenario(model, per_cycle, **{"elevation_deg": 50, "azimuth_deg": 180, **keys})


def spreads(model):
    """The spread and the mean of the azimuths, and then of the zenith angles."""
    rays = cdl_rays(model, 50, 180, WAVELENGTH_M, None)
    parts = [(rays.direct_power, rays.direct), *((p, c.directions) for p, c in rays.clusters)]
    for angle in (lambda r: np.arctan2(r[1], r[0]), lambda r: np.arccos(r[2])):
        mean = sum(power * np.mean(np.exp(1j * angle(r))) for power, r in parts)
        yield from np.degrees([np.sqrt(-2 * np.log(abs(mean))), np.angle(mean)])


@pytest.mark.parametrize("profile", CHECKS)
def test_the_angles_and_the_doppler(profile):
    made = cdl(profile, 2000)
    found = list(spreads(made.model))
    assert found[:2] == pytest.approx(CHECKS[profile][:2], abs=0.006)
    # Four rays of B are folded at the nadir, and its printed figures are from before that.
    assert found[2:] == pytest.approx(
        ZENITHS.get(profile, (25.97, 59.19)), abs=0.006 + 0.3 * (profile == "B")
    )
    h = lmssim.realizations(made, 100_000, 2).astype(complex)
    slopes = (h[:, 1] - h[:, 0]) * 2000 / (2j * np.pi)
    middles = h.mean(axis=1)
    power = np.mean(np.abs(middles) ** 2)
    mean = np.mean(slopes * middles.conj()).real / power
    spread = np.sqrt(np.mean(np.abs(slopes) ** 2) / power - mean**2)
    assert (mean, spread) == pytest.approx(CHECKS[profile][2:], abs=0.002)
    assert power * h.shape[-1] == pytest.approx(1, rel=0.01)
    tdl = lmssim.Theory(cdl(profile, model={"kind": "ntn-tdl", "normalize": True})).delay_profile
    assert lmssim.Theory(made).delay_profile.powers_db == pytest.approx(tdl.powers_db, abs=0.003)


def test_scaled_spreads():
    model = cdl("C", model={"azimuth_spread_deg": 30, "zenith_spread_deg": 10}).model
    assert list(spreads(model))[::2] == pytest.approx([14.1, 8.6], abs=0.06)


def test_k_is_scaled_and_the_delay_spread_kept():
    made = cdl("D", model={"k_factor_db": 2})
    assert lmssim.Theory(made).delay_profile.rms_spread_s == pytest.approx(1e-7)
    direct = cdl_rays(made.model, 50, 180, WAVELENGTH_M, None).direct_power
    assert 10 * np.log10(direct / (1 - direct)) == pytest.approx(2)


@pytest.mark.parametrize("per_cycle", [3, 100, 30_000])
def test_it_is_the_literal_sum_over_rays(per_cycle):
    elements = [
        {"polarization": 45},
        {"forward_m": 0.07, "left_m": 0.11, "up_m": 0.05, "polarization": "left"},
    ]
    model = {
        "receive_elements": elements,
        "transmit_elements": ["right", "horizontal"],
        "faraday_deg": 20,
    }
    made = cdl("D", per_cycle, model, elevation_deg=28, azimuth_deg=65)
    samples = 1_000_000 + np.arange(0, 90_000, 9)
    found = lmssim.Channel(made).gains(1_000_000, 1_090_000)[::9]

    places = np.array([[0, 0, 0], [0.07, 0.11, 0.05]]) / WAVELENGTH_M
    receive = np.array([[1, 1], [1, -1j]]) / np.sqrt(2)
    c, s = np.cos(np.radians(20)), np.sin(np.radians(20))
    transmit = np.array([[c, -s], [s, c]]) @ np.array([[1 / np.sqrt(2), 0], [1j / np.sqrt(2), 1]])

    def ray(aoa_deg, zoa_deg, matrix):
        zoa_deg += 50 - 28
        zenith, azimuth = np.radians([min(zoa_deg, 360 - zoa_deg), aoa_deg - 180 - 65])
        r = np.array(
            [np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)]
        )
        ports = receive @ matrix @ transmit * np.exp(2j * np.pi * places @ r)[:, None]
        return np.exp(2j * np.pi * r[0] * samples / per_cycle)[:, None, None] * ports

    powers = 10 ** (np.array([-0.284, -11.991, -9.887, -16.771]) / 10)
    powers /= powers.sum()
    expected = np.zeros(found.shape, complex)
    expected[..., 0] = np.sqrt(powers[0]) * ray(-180, 40, np.diag([1, -1]))
    for tap, (aoa_deg, zoa_deg) in enumerate([(-180, 40), (-135.4, 146.2), (-121.5, 136.0)]):
        ranks, *cycles = stream(1, f"rays/{tap}").random((5, 20))
        for m, paired in enumerate(np.argsort(ranks)):
            matrix = np.exp(2j * np.pi * np.array(cycles)[:, m]) * [1, 10**-0.8, 10**-0.8, 1]
            angles = aoa_deg + 11 * OFFSETS[m], zoa_deg + 7 * OFFSETS[paired]
            expected[..., tap] += np.sqrt(powers[1 + tap] / 20) * ray(*angles, matrix.reshape(2, 2))
    for tap in range(3):
        assert error_db(found[..., tap], expected[..., tap]) < -80


@pytest.mark.parametrize(
    ("ports", "basis", "isolation_db"),
    [("linear", "linear", 10), ("circular", "linear", 0), ("circular", "circular", 10)],
)
def test_the_cross_polar_ratio_holds_in_its_basis(ports, basis, isolation_db):
    made = cdl("A", model={"xpr_basis": basis}, polarization={"ports": ports})
    assert lmssim.Theory(made).cross_polar_ratio_db == pytest.approx(isolation_db, abs=1e-6)
    h = lmssim.realizations(made, 20_000, 1)[:, 0].sum(axis=-1)
    found = lmssim.MatrixStatistics(2, 2).update(h).estimate("cross_polar_ratio_db")
    assert found.value == pytest.approx(isolation_db, abs=4 * found.error)


def test_an_array_s_correlation_is_that_of_its_rays():
    made = cdl("B", azimuth_deg=70, mimo={"receive": 3})
    h = lmssim.realizations(made, 40_000, 1)[:, 0, :, 0].sum(axis=-1)
    mean, error = mean_and_error(h[:, 0] * h[:, 2].conj())
    assert lmssim.Theory(made).correlation_matrix[0, 2] == pytest.approx(mean, abs=4 * error)
    assert abs(mean) > 10 * error


def test_the_circular_aperture():
    for diameter_m, carrier_hz, width_deg in ((2, 2e9, 4.420), (0.5, 20e9, 1.768)):
        gain = lmssim.TerminalPattern(diameter_m=diameter_m).power_gain
        assert gain(width_deg / 2, carrier_hz) == pytest.approx(0.5, abs=5e-4)
    assert 10 * np.log10(gain(np.linspace(2.2, 90, 99_999), 20e9).max()) == pytest.approx(
        -17.57, abs=0.01
    )


def test_a_pattern_weighs_each_ray():
    beam = {"angles_deg": [0, 40, 40.01, 180], "gains_db": [3, 3, -17, -17]}
    plain, seen = (
        lmssim.Theory(cdl("C", model={"pattern": p})).delay_profile for p in (None, beam)
    )
    assert seen.powers_db - plain.powers_db == pytest.approx([0, -20], abs=1e-3)
    away = cdl("C", model={"pattern": beam | {"azimuth_deg": 0, "elevation_deg": 0}})
    assert lmssim.Theory(away).mean_power_db == pytest.approx(-20, abs=1e-3)
