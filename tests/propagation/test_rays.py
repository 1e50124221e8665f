import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import lmssim
from lmssim.propagation._diffraction import reflection, wedge_diffraction

C = 299_792_458
BUILDINGS = ["building-residential", "building-urban"]


def test_the_shadow_boundaries_of_the_paper():
    assert [round(lmssim.rays(name).shadow_boundary_deg, 1) for name in BUILDINGS] == [47.7, 84.8]
    assert lmssim.rays("building-urban").shadow_boundary_deg == pytest.approx(84.7, abs=0.06)


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize("name", BUILDINGS)
def test_the_field_is_continuous_wherever_a_ray_appears(name, polarization):
    made = lmssim.load(name, model={"polarization": polarization})
    low, high = np.degrees(np.arctan2([made.model.height_m - 3, made.model.height_m + 3], 10))
    boundaries = np.array([low, high, 90, 180 - high, 180 - low, 180 - np.degrees(np.arctan(0.3))])
    found = lmssim.rays(made, boundaries[:, None] + [-1e-6, 0, 1e-6])
    assert np.all(np.any(found.present[:, 0] != found.present[:, 2], axis=1))
    assert np.ptp(found.total_db, axis=1).max() < 0.5
    sweep = lmssim.rays(made, np.linspace(0, 180, 1801))
    assert np.all(np.isfinite(sweep.gains))
    assert np.all(np.isfinite(sweep.total_db))
    assert np.any(np.diff(sweep.present, axis=0), axis=1).sum() == boundaries.size


@pytest.mark.parametrize("soft", [True, False])
@pytest.mark.parametrize("incidence", [0.4, 1.3, 2.5])
def test_a_half_plane_matches_sommerfeld(incidence, soft):
    k, rho, phi, sign = 2 * np.pi, 3.7, np.linspace(0.01, 2 * np.pi - 0.01, 400), -1 if soft else 1

    def exact(angle):
        sine, cosine = special.fresnel(np.sqrt(4 * k * rho / np.pi) * np.cos(angle / 2))
        return np.exp(1j * k * rho * np.cos(angle)) * (1 + (1 + 1j) * (cosine - 1j * sine)) / 2

    rays = sum(
        s * (a < np.pi) * np.exp(1j * k * rho * np.cos(a))
        for s, a in ((1, phi - incidence), (sign, phi + incidence))
    )
    edge = (
        wedge_diffraction(phi, incidence, 2, k, rho, np.inf, soft)
        * np.exp(-1j * k * rho)
        / np.sqrt(rho)
    )
    assert rays + edge == pytest.approx(
        exact(phi - incidence) + sign * exact(phi + incidence), abs=1e-9
    )


def test_fresnel_coefficients():
    assert reflection(np.pi / 2, 9, soft=True) == pytest.approx(-0.5)
    assert reflection(np.arctan(1 / 3), 9, soft=False) == pytest.approx(0)
    assert reflection(0, 9 - 1j, soft=False) == pytest.approx(-1)


@given(st.floats(133, 180))
def test_the_ground_and_wall_rays_are_late_by_their_geometry(degrees):
    found = lmssim.rays("building-residential", degrees)
    delays_s = dict(zip(found.names, found.delays_s, strict=True))
    assert delays_s["ground"] * C == pytest.approx(6 * np.sin(np.radians(degrees)), abs=1e-9)
    assert delays_s["wall"] * C == pytest.approx(20 * abs(np.cos(np.radians(degrees))))


@pytest.mark.parametrize(
    ("degrees", "groups"),
    [
        (30, "abc"),
        (55, "abcd"),
        (80, "abcde"),
        (100, "bcdefg"),
        (125, "bcdefgh"),
        (150, "bcdefghi"),
        (170, "bcdefgij"),
    ],
)
def test_each_group_is_present_where_geometry_allows(cli, degrees, groups):
    found = json.loads(cli("rays", BUILDINGS[0], "--set", f"elevation_deg={degrees}", "--json").out)
    assert {ray["group"] for ray in found["rays"]} == set(groups)


def test_the_taps_are_the_rays():
    found, made = lmssim.rays(BUILDINGS[0]), lmssim.Channel(BUILDINGS[0])
    offsets_hz = [0, 3e6, -11e6]
    assert made.frequency_response(0, 1, offsets_hz)[0] == pytest.approx(
        found.transfer_function(offsets_hz), abs=1e-5
    )
    shifted = lmssim.rays(lmssim.load(BUILDINGS[0], carrier_hz=2.503e9))
    assert found.transfer_function(3e6)[0] == pytest.approx(shifted.gains.sum(), abs=1e-3)
    faded = lmssim.Theory("building-urban").delay_profile
    assert faded.powers == pytest.approx(
        lmssim.rays("building-urban").profile().powers, rel=1e-6, abs=1e-18
    )


def test_the_command_prints_and_draws(cli):
    assert "shadow boundary 47.7" in cli("rays", BUILDINGS[0], "--plot", "rays.png").out
    assert Path("rays.png").read_bytes().startswith(b"\x89PNG")
    assert 'kind "building"' in cli("rays", "rice").err
