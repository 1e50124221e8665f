"""The pictures that introduce the channel."""

from typing import Any

import numpy as np
from matplotlib.patches import Circle, Rectangle

import lmssim
from lmssim.report import plot_delay_profile
from tools.figures.models import draw_level, draw_response
from tools.figures.sheet import sheet

_SPECTRA: dict[str, dict[str, Any]] = {
    "clarke": {},
    "parsons": {"max_elevation_deg": 60},
    "flat": {},
    "gaussian": {"std_ratio": 0.4},
    "von-mises": {"concentration": 3, "mean_azimuth_deg": 40},
    "rounded": {},
}


def _street(axes: Any) -> None:
    axes.set(xlim=(0, 84), ylim=(-1, 27), aspect="equal")
    axes.axis("off")
    axes.axhline(0, color="0.3")
    for left, width, height in ((2, 9, 14), (66, 8, 12)):
        axes.add_patch(Rectangle((left, 0), width, height, color="0.75"))
    axes.plot([41, 41], [0, 6], color="C6", lw=4)
    axes.add_patch(Circle((41, 8.5), 4, color="C2", alpha=0.5, lw=0))
    axes.add_patch(Rectangle((27, 0.6), 6, 1.8, color="0.2"))
    axes.plot([28.3, 31.7], [0.6, 0.6], "o", color="0.2", ms=7)
    axes.plot([72, 76], [25, 25], color="0.2", lw=5)
    axes.plot(74, 25, "s", color="0.5", ms=11)
    paths = (
        ("C0", [(71, 24), (30, 2.8)], "direct wave, shadowed by a tree", (43, 8.3), 27),
        (
            "C1",
            [(71, 25.3), (11, 11), (30, 2.8)],
            "echo from a wall: later and weaker",
            (19, 14),
            13,
        ),
    )
    for colour, corners, words, place, angle in paths:
        axes.plot(*zip(*corners, strict=True), color=colour)
        axes.text(place[0] + 3, place[1] + 0.7, words, color=colour, rotation=angle)
    for x, y in ((20, 0), (24, 0), (37, 0), (38.5, 5.5), (11, 3)):
        axes.plot([x, 30], [y, 2.8], ":", color="C3")
    axes.text(12, 4.2, "scatter from nearby", color="C3")


def _level(axes: Any, model: dict[str, Any], distance_m: float, title: str) -> None:
    draw_level(axes, lmssim.Channel(lmssim.load("loo", model=model)), distance_m)
    axes.set(title=title, ylim=(-38, 9))


def draw() -> None:
    with sheet("street", height=2.9) as (axes,):
        _street(axes)
    with sheet("multipath", 2, height=2.2) as (clear, blocked):
        _level(clear, {"kind": "rice", "direct_db": 0, "diffuse_db": -10}, 3, "Rice, K = 10 dB")
        _level(blocked, {"kind": "rayleigh", "diffuse_db": 0}, 3, "Rayleigh")
    with sheet("shadowing", height=2.2) as (axes,):
        trees = {"kind": "loo", "direct_db": -6, "shadow_std_db": 4}
        _level(axes, trees | {"diffuse_db": -20}, 60, "Loo, with its direct wave in black")
        draw_level(
            axes, lmssim.Channel(lmssim.load("loo", model=trees | {"kind": "lognormal"})), 60
        )
        axes.lines[-1].set(color="k", linewidth=1.5)
        axes.set_ylim(-35, 8)
    with sheet("envelope", height=2.5) as (axes,):
        draw_level(axes, lmssim.Channel("p681-urban"), 500)
    with sheet("delay", 2, height=2.3) as (profile, response):
        plot_delay_profile("ntn-tdl-a", profile)
        draw_response(response, lmssim.Channel("ntn-tdl-a"), 1e-7)
        response.set_title("Transfer function at three instants")
    with sheet("spectra", height=2.8) as (axes,):
        ratios = np.linspace(-1.3, 1.3, 520)
        for kind, keys in _SPECTRA.items():
            scenario = lmssim.load("rayleigh", max_doppler_hz=1, scattering={"kind": kind, **keys})
            axes.plot(ratios, lmssim.Theory(scenario).doppler_spectrum(ratios), label=kind)
        axes.set(xlabel="Doppler shift over $f_m$", ylabel="density", ylim=(0, 1.6))
        axes.legend(loc="upper center", ncols=3)
