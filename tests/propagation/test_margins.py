import json
from math import cos, exp, log, log10, radians, sqrt, tan
from pathlib import Path

import numpy as np
import pytest

import lmssim
from lmssim import propagation as p

ERS_45_AT_20 = 34.76 - 0.443 * 45 - (3.44 + 0.0975 * 45 - 0.002 * 45**2) * log(20)
WORKED = [
    (p.ers_db, (1.5e9, 20, 1), 25.9),
    (p.ers_db, (1.5e9, 60, 1), 8.18),
    (p.ers_db, (1.5e9, 10, 1), 25.9),
    (p.ers_db, (20e9, 45, 40), ERS_45_AT_20 * exp(1.5 * (1.5**-0.5 - 20**-0.5)) / 2),
    (p.ers_db, (2.6e9, 80, 5), 5.2),
    (p.ers_db, (1.6e9, 85, 1), 4.1 / 2),
    (p.ers_db, (1.5e9, 70, 1), (8.18 + 4.1) / 2),
    (p.original_ers_db, (0.87e9, 45, 20), ERS_45_AT_20 * sqrt(0.58)),
    (p.mers_db, (1.5e9, 40, 10), 5.12 - 26.448 + 37.8581 - (0.17872 - 2.804 + 6.1304) * log(10)),
    (p.cefm_db, (2e9, 40, 10), (3.2 - 6 - 0.7 - 0.4) * log(10) + 27.2 + 3 - 13.2),
    (p.ccir_db, (1.5e9, 30, 10), 17.8 + 2.895 - 1.56 + 1.3 * (7.6 + 0.0795 + 1.2)),
    (p.ccir_db, (1e9, 20, 1, "suburban"), 12.5 + 0.17 - 3.4 + 2.35 * (6.4 - 1.19 + 1)),
    (p.mountain_multipath_db, (1.5e9, 45, 2), (39.95 / 2) ** (1 / 2.321)),
    (p.tree_multipath_db, (0.87e9, 45, 10), log(12.56) / 1.116),
    (p.med_db, (1e9, 100), 0.187 * 1000**0.284 * 100**-0.412 * 100),
    (p.med_db, (1e9, 100, "ccir"), 0.2 * 1000**0.3 * 100**-0.4 * 100),
    (p.med_db, (1e9, 10, "barts-stutzman"), 0.063 * 1000**0.284 * 10),
    (p.vegetation_depth_m, (45, 10, 4), 6 * sqrt(2)),
    (p.vegetation_depth_m, (70, 10, 4), 0),
    (p.single_tree_db, (20,), 16.6),
    (p.single_tree_db, (20, False), 12.2),
    (p.with_foliage_db, (10,), 13.5),
    (p.scaled_loss_db, (10, 1e9, 2e9, "square-root"), 10 * sqrt(2)),
    (p.scaled_loss_db, (10, 1e9, 4e9, "exponential"), 10 * exp(1.173 / 2)),
    (p.scaled_loss_db, (10, 1.3e9, 2.6e9, "estec"), 14.1),
    (p.faraday_rotation_deg, (2e9,), 12.5),
    (p.polarization_loss_db, (60,), 20 * log10(2)),
    (p.free_space_loss_db, (1e9, 1e3), 92.4478),
    (p.fade_length_percent, (0.22 * exp(1.215),), 15.8655),
    (p.non_fade_length_percent, (10, "extreme"), 11.71 * 10**-0.8371),
    (p.non_fade_length_percent, (0.01,), 100),
    (p.blockage_percent, (1.6e9, 45, 15, 17.5), 100 * exp(-(19**2) / 450)),
    (
        p.blockage_percent,
        (1.6e9, 30, 15, 17.5, 45, 1.5, 0.7),
        100
        * exp(
            -(
                (
                    1.5
                    + 17.5 * tan(radians(30)) * sqrt(2)
                    - 0.7 * sqrt(0.18737 * 17.5 * sqrt(2) / cos(radians(30)))
                )
                ** 2
            )
            / 450
        ),
    ),
    (p.canyon_mask_deg, (10, 20), 45),
]


@pytest.mark.parametrize(("formula", "arguments", "expected"), WORKED)
def test_values_worked_from_the_formula(formula, arguments, expected):
    assert formula(*arguments) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("formula", "ghz", "degrees"),
    [
        (p.ers_db, (0.8, 20), (20, 60)),
        (p.original_ers_db, (0.9, 2.6), (20, 60)),
        (p.cefm_db, (1.3, 2.45), (20, 55)),
        (p.ccir_db, (0.8, 2), (19, 43)),
    ],
)
def test_fades_grow_with_frequency_and_rarity_and_fall_with_elevation(formula, ghz, degrees):
    grid = np.ix_(
        1e9 * np.linspace(*ghz, 5),
        np.linspace(*degrees, 5),
        [20, 15] if formula is p.ccir_db else [10, 5, 1],
    )
    fades_db = formula(*grid)
    for axis, sign in enumerate((1, -1, 1)):
        assert np.all(sign * np.diff(fades_db, axis=axis) > 0)


def test_outside_its_range_a_formula_refuses_unless_told():
    with pytest.raises(
        ValueError, match="elevation_deg = 50 is outside the range of the CCIR model: 19 to 43"
    ):
        p.ccir_db(1.5e9, [30, 50], 10)
    assert p.ccir_db(1.5e9, 50, 50, extrapolate=True) == pytest.approx(17.8 + 2.895 - 2.6)
    with pytest.raises(ValueError, match="up to 90 only at"):
        p.ers_db(10e9, 70, 5)
    with pytest.raises(ValueError, match=r"write 1\.5e9"):
        p.ers_db(1.5, 30, 5, extrapolate=True)


def test_a_blockage_probability_sets_the_shares():
    assert lmssim.Theory("roadside-buildings").state_shares[1] == pytest.approx(exp(-(19**2) / 450))
    assert lmssim.Theory("ntn-line-of-sight").state_shares[0] == pytest.approx(0.613)


LINK = "--carrier-hz", 1.5e9, "--elevation-deg", 20, "--percent", 1


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (("ERS", *LINK), 25.9),
        (("ccir", *LINK, "--environment", "suburban"), 22.548),
        (("med-ccir", *LINK, "--height-m", 10, "--distance-m", 0), 0.2 * 1500**0.3 * 29.238**0.6),
        (("single-tree", "--elevation-deg", 20), 16.6),
        (("faraday", "--carrier-hz", 1e9), -20 * log10(cos(radians(50)))),
    ],
)
def test_the_command(cli, arguments, expected):
    assert json.loads(cli("margin", *arguments, "--json").out)["margin_db"] == pytest.approx(
        expected, 1e-4
    )


def test_the_comparison_has_the_scenarios_own_quantile(cli):
    done = cli(
        "margin", "all", "--scenario", "rayleigh", "--percent", 10, "--json", "--plot", "m.svg"
    )
    found = json.loads(done.out)["margin_db"]
    assert found["scenario"] == pytest.approx(-10 * log10(-log(0.9)))
    assert "mers" in found
    assert "ccir-urban" not in found
    assert Path("m.svg").exists()
    assert "needs --percent" in cli("margin", "ers", *LINK[:4]).err
    assert "no effect" in cli("margin", "ers", *LINK, "--depth-m", 3).err
