"""The studies of Hazra 2014, from theory and from traces."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import lmssim
from lmssim import formulas
from validation.tables import section, table

LEVELS_DB = [-20, -10, -5, 0]
DIFFUSE_DB, DIRECT_DB = 10 * np.log10([0.0862, 0.862])
LOO = {"direct_db": -3, "shadow_std_db": 2, "diffuse_db": -8}


def _scenario(model: Any, **keys: Any) -> lmssim.Scenario:
    """The maximum Doppler frequency is 1 Hz, so rates and durations are normalised."""
    return lmssim.load(
        {
            "carrier_hz": 1.5e9,
            "max_doppler_hz": 1,
            "sample_rate_hz": 100,
            "duration_s": 3e5,
            "seed": 1,
            "model": model,
        },
        **keys,
    )


def _both(theory: Any, traced: Any) -> list[str]:
    return [f"{a:.3g} ({b:.3g})" for a, b in zip(theory, traced, strict=True)]


def _second_order(cases: dict[str, lmssim.Scenario]) -> str:
    def row(name: str) -> list[str]:
        theory, traced = lmssim.Theory(cases[name]), lmssim.stats(cases[name], LEVELS_DB)
        return [
            name,
            *_both(theory.lcr_hz(LEVELS_DB), traced["lcr_hz"]),
            *_both(theory.afd_s([-10]), traced["afd_s"][1:2]),
        ]

    return table(
        ["case", *(f"LCR at {level} dB" for level in LEVELS_DB), "AFD at -10 dB"], map(row, cases)
    )


def _scattering() -> str:
    model, cases = {"kind": "lognormal-hoyt", "q": 0.6, **LOO}, {}
    for top in (10, 30, 60):
        spread = {"kind": "parsons", "max_elevation_deg": top}
        cases[f"β_m {top}"] = _scenario(model, scattering=spread)
    for peak in (20, 40, 70):
        antenna = {"peak_deg": peak, "half_width_deg": 40}
        cases[f"β_m 60, antenna at {peak}"] = _scenario(model, scattering=spread, antenna=antenna)
    cases["Loo"] = _scenario({"kind": "loo", **LOO})
    cases["Pätzold, cut 0.3"] = _scenario({"kind": "patzold", "doppler_cut": 0.3, **LOO})
    return _second_order(cases)


def _table_5_1() -> Iterator[list[Any]]:
    gamma, at = formulas.thesis_gamma(10, 15, 40).gamma, np.array(LEVELS_DB)
    heavy = {"m": 1.2, "power_db": -13, "shadow_std_db": 3, "f_ratio": 10, "gamma": gamma}
    for name in ("hazra-heavy", "loo-heavy"):
        yield [f"`{name}`", *lmssim.Theory(name).lcr_hz(at) / lmssim.load(name).doppler_hz]
    yield [
        "the thesis's correlated form",
        *formulas.correlated_lcr_hz(at, 1, correlations=(0.15, 0.01, 0.9), **heavy),
    ]
    yield [
        "Loo's approximation",
        *formulas.loo_approximate_lcr_hz(at, 1, mu=-3.91, sqrt_d0=0.806, b0=0.0631, rho=0.6),
    ]


def _arrivals() -> Iterator[list[Any]]:
    for name in ("flat", "tree-covered", "blocked", "open"):
        theory = lmssim.Theory(lmssim.load(f"wideband-{name}", max_doppler_hz=1))
        curves = [theory.over_delay_bins(-5, 1e-6, rate_hz) for rate_hz in (2.5e6, 5e6, 2e7)]
        yield [
            name,
            *(f"{c.lcr_hz:.3g}, {c.afd_s:.3g}" for c in curves),
            f"{theory.lcr_hz(-5):.3g}, {theory.afd_s(-5):.3g}",
        ]


def _capacities() -> str:
    shadowed = {
        "kind": "lognormal-hoyt",
        "direct_db": -5.86,
        "shadow_std_db": 3,
        "q": 0.6,
        "diffuse_db": DIFFUSE_DB,
    }
    models: dict[str, Any] = {
        "Rice, K = 10": {"kind": "rice", "direct_db": DIRECT_DB, "diffuse_db": DIFFUSE_DB},
        "lognormal-Hoyt": shadowed,
        "Rayleigh": {"kind": "rayleigh", "diffuse_db": DIFFUSE_DB},
    }
    states = [{"frame_m": 0.5, "model": model} for model in models.values()]
    models["shares 0.6, 0.1, 0.3"] = {
        "kind": "markov",
        "transitions": [[0.6, 0.1, 0.3]] * 3,
        "states": states,
    }
    rows, snr_db = [], [0, 10, 20]
    for name, model in models.items():
        theory, traced = lmssim.Theory(_scenario(model)), lmssim.stats(_scenario(model), [], snr_db)
        pairs = zip(theory.ergodic_capacity(snr_db), traced["ergodic_capacity"], strict=True)
        rows.append(
            [
                name,
                *(f"{a:.4g} ({b:.4g})" for a, b in pairs),
                *_both([theory.outage_capacity(10)], traced["outage_capacity"][1:2]),
            ]
        )
    return table(["channel", *(f"ergodic at {x} dB" for x in snr_db), "1 % outage at 10 dB"], rows)


def _four_states() -> str:
    made = lmssim.load("vucetic-du", max_doppler_hz=1, sample_rate_hz=100, duration_s=2e6)
    theory, at = lmssim.Theory(made), np.array(LEVELS_DB)
    alone = [
        lmssim.Theory(made.replace(model=getattr(made.model, name))).lcr_hz(at)
        for name in theory.state_names
    ]
    rows = [
        ["eq. 6.16", *theory.state_shares @ alone],
        ["with changes of state", *theory.lcr_hz(at)],
        ["trace", *lmssim.stats(made, at)["lcr_hz"]],
    ]
    return table(["LCR", *(f"{level} dB" for level in at)], rows)


def report() -> str:
    return section(
        "The studies of the thesis",
        "Rates are per maximum Doppler frequency, and durations in its cycles. "
        "Each trace's value is in "
        "brackets. Where the thesis does not print its parameters, ours are illustrative.",
        "Chapter 4: the additive model against the scatter's elevation and the antenna, "
        "beside Loo and Pätzold.",
        _scattering(),
        "Chapter 5: heavy shadowing with the parameters of Table 5.1, and an f_ratio of 10.",
        table(["LCR", *(f"{level} dB" for level in LEVELS_DB)], _table_5_1()),
        "Chapter 6: LCR and AFD at -5 dB, weighted over delay bins in 1 µs. "
        "Faster arrivals approach the sum of the taps.",
        table(
            ["environment", "2.5 per µs", "5 per µs", "20 per µs", "sum of the taps"], _arrivals()
        ),
        "Section 6.3: four states, as in `vucetic-du`.",
        _four_states(),
        "Chapter 7: capacity in bit/s/Hz. At 10 dB the thesis prints 3.282, 2 and 0.7769, "
        "whose weighted sum is 2.402, not its 1.92.",
        _capacities(),
        "The thesis does not give the shadowed state's parameters, so its level is set to give 2.",
    )
