"""The narrowband figures of Hazra 2014: chapters 4 and 5, with the parameters that it prints."""

import math
from typing import Any

import numpy as np

import lmssim
from lmssim import formulas
from tools.figures.curves import SUBURBAN, WOODED, curve, density, finish, normalised
from tools.figures.sheet import sheet

LEVELS_DB = np.arange(-45, 10.1, 0.5)
M_EQ = 0.5161, 0.6039, 0.8046, 1
# The text's m_eq = 0.5161 is that of its variances 0.0621 and 0.001, which gives their sum.
_LEVELS = {"direct_db": -14, "diffuse_db": 10 * math.log10(0.0631)}
# Table 5.1 has this for heavy shadowing, and chapter 4 prints the larger spread.
SPREAD_DB = 7
WIDE_DB = 19.45
HEAVY = "hazra-heavy", "hazra-mitra-heavy", "suzuki-heavy", "rice-lognormal-heavy", "loo-heavy"
LIGHT = "hazra-light", "rice-lognormal-light", "loo-light"
_LCR = 1e-3, 3


def additive(m_eq: float, spread_db: float = SPREAD_DB) -> dict[str, Any]:
    q = float(formulas.q_from_m(m_eq))
    return {"kind": "lognormal-hoyt", "q": q, "shadow_std_db": spread_db, **_LEVELS}


def raised(model: Any, top_deg: float, peak_deg: float | None = None) -> lmssim.Scenario:
    """Scatter up to an elevation, seen by an antenna with the half-width of 40 degrees."""
    antenna = peak_deg and {"peak_deg": peak_deg, "half_width_deg": 40}
    scattering = {"kind": "parsons", "max_elevation_deg": top_deg}
    return normalised(model, shadowing=SUBURBAN, scattering=scattering, antenna=antenna)


def as_printed(model: Any, top_deg: float, peak_deg: float) -> lmssim.Scenario:
    """With the scatter slowed until its slope has the thesis's gamma. Clarke's has 0.5."""
    ratio = math.sqrt(formulas.thesis_gamma(top_deg, peak_deg, 40).gamma / 0.5)
    tap = {"delay_s": 0, "model": model, "doppler_ratio": ratio}
    return normalised({"kind": "tdl", "taps": [tap]}, shadowing=SUBURBAN)


def _older_models(axes: Any, name: str) -> None:
    keys = {"shadow_std_db": SPREAD_DB, **_LEVELS}
    for label, own in (("Loo", {"kind": "loo"}), ("Pätzold, cut at 0", {"kind": "patzold"})):
        curve(axes, name, normalised(own | keys, shadowing=SUBURBAN), LEVELS_DB, label, ls="--")


def _figure_4_1() -> None:
    with sheet("thesis-4-1", 2, height=3.6) as (bare, pointed):
        for m_eq, spread_db, top_deg in (
            (1, SPREAD_DB, 10),
            (1, SPREAD_DB, 80),
            (M_EQ[0], SPREAD_DB, 10),
            (1, WIDE_DB, 10),
        ):
            label = rf"$m_{{eq}}$ {m_eq}, $\sigma_s$ {spread_db} dB, $\beta_m$ {top_deg}°"
            curve(bare, "lcr_hz", raised(additive(m_eq, spread_db), top_deg), LEVELS_DB, label)
        finish(bare, "lcr_hz", "4.1(a), without an antenna", _LCR)
        for n, (peak_deg, top_deg) in enumerate(((40, 30), (40, 80), (20, 30), (20, 80))):
            label = rf"$\beta_0$ {peak_deg}°, $\beta_m$ {top_deg}°"
            for make, words, dashes in ((as_printed, label, "-"), (raised, "", ":")):
                made = make(additive(1), top_deg, peak_deg)
                curve(pointed, "lcr_hz", made, LEVELS_DB, words, color=f"C{n}", ls=dashes)
        finish(pointed, "lcr_hz", r"4.1(b), with the printed $\gamma$ (dotted: ours)", (0.01, 1.5))
        pointed.set_xlim(-40, 0)


def _figures_4_2_to_4_6() -> None:
    with sheet("thesis-4-2", 2, height=3.6) as (bare, pointed):
        for m_eq in M_EQ:
            label = f"$m_{{eq}}$ {m_eq}"
            curve(bare, "lcr_hz", raised(additive(m_eq), 10), LEVELS_DB, label)
            curve(pointed, "lcr_hz", as_printed(additive(m_eq), 60, 40), LEVELS_DB, label)
        for axes, title in ((bare, "4.2(a), without"), (pointed, "4.2(b), with")):
            _older_models(axes, "lcr_hz")
            finish(axes, "lcr_hz", f"{title} an antenna", _LCR)
    with sheet("thesis-4-3", 2, height=3.4) as both:
        for axes, name, title in zip(both, ("lcr_hz", "afd_s"), ("4.3", "4.5"), strict=True):
            model = additive(M_EQ[2])
            curve(axes, name, as_printed(model, 60, 40), LEVELS_DB, r"thesis, printed $\gamma$")
            curve(axes, name, raised(model, 60, 40), LEVELS_DB, r"thesis, our $\gamma$")
            _older_models(axes, name)
            finish(axes, name, title, _LCR if name == "lcr_hz" else (3e-3, 1e3))
    with sheet("thesis-4-4", 2, height=3.4) as (durations, densities):
        for m_eq, spread_db in ((1, SPREAD_DB), (M_EQ[0], SPREAD_DB), (1, WIDE_DB)):
            label = rf"$m_{{eq}}$ {m_eq}, $\sigma_s$ {spread_db} dB"
            curve(durations, "afd_s", raised(additive(m_eq, spread_db), 10), LEVELS_DB, label)
        _older_models(durations, "afd_s")
        finish(durations, "afd_s", "4.4", (3e-3, 1e3))
        for direct in (0.5, 1):
            for first, second in ((0.0331, 0.03), (0.0621, 0.001)):
                model = {"kind": "extended-hoyt", "mu": math.log(direct)}
                model |= {"sigma1_squared": first, "sigma2_squared": second}
                label = rf"$S_0$ {direct}, $\sigma^2$ {first} and {second}"
                density(densities, normalised(model), 1.8, label)
        densities.set(title="4.6", ylim=(0, 3.6))


def correlated_lcr(name: str, levels_db: Any) -> Any:
    """The thesis's own formula, with a Gaussian filter as steep as the measured shadowing."""
    scenario = lmssim.load(name)
    keys = scenario.model.model_dump(exclude={"kind"})
    slope_variance = 4 * scenario.wavelength_m / 13
    keys["f_ratio"] = 2 * math.pi / math.sqrt(2 * math.log(2) * slope_variance)
    keys["gamma"] = formulas.thesis_gamma(10, 15, 40).gamma
    return formulas.correlated_lcr_hz(levels_db, 1, correlations=(0.15, 0.01, 0.9), **keys)


def _chapter_5() -> None:
    panels = (
        ("5.1, heavy shadowing", "lcr_hz", HEAVY, _LCR),
        ("5.2, light shadowing", "lcr_hz", LIGHT, _LCR),
        ("5.4, heavy shadowing", "afd_s", HEAVY, (3e-3, 1e3)),
        ("5.3, light shadowing", "afd_s", LIGHT, (0.01, 1e2)),
    )
    with sheet("thesis-5", 2, 2, height=3.4) as every:
        for axes, (title, name, sets, limits) in zip(every, panels, strict=True):
            levels_db = np.arange(-40, 5.1, 0.5) if sets is HEAVY else np.arange(-20, 8.1, 0.25)
            for own in sets:
                curve(axes, name, normalised(own, shadowing=WOODED), levels_db, own)
            printed = correlated_lcr(sets[0], levels_db)
            if name == "afd_s":
                printed = lmssim.Theory(sets[0]).cdf(levels_db) / printed
            axes.plot(levels_db, printed, "k--", label="eq. 5.7, correlated")
            finish(axes, name, title, limits)


def draw() -> None:
    _figure_4_1()
    _figures_4_2_to_4_6()
    _chapter_5()
