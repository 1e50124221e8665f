"""Models written against lmssim.modelling. Those of the recipe are held to closed forms."""

import json
import math
import os
import re
import subprocess
import sys
from dataclasses import replace
from typing import Literal

import numpy as np
import pytest
from scipy.stats import ncx2

import lmssim
from lmssim.modelling import Fading, Model, TapPlan, Taps
from support import ROOT, error_db, mean_and_error, scenario

RECIPE = re.findall(
    r"```python\n(.*?)```", (ROOT / "docs/recipes/own-model.md").read_text(), re.DOTALL
)
CLASSES = [code[: re.search(r"\n\n\n(scenario|mast) =", code).start()] for code in RECIPE]
PASS = {"kind": "circular", "altitude_m": 6e5, "max_elevation_deg": 80, "start_elevation_deg": 30}
QUIET = PASS | {"doppler": "none", "delay": "none"}
LIGHT_MPS = 299_792_458


def of_recipe(index, name):
    names = {"__name__": __name__}
    exec(CLASSES[index], names)
    return names[name]


def made_by(make):
    class Made(Model):
        kind: Literal["made-in-a-test"] = "made-in-a-test"
        number: int = id(make)

        def reduce(self, context):
            return make(context, Fading((context.direct(0),)))

    return Made()


def test_two_waves_with_diffuse_power_have_durgins_distribution():
    k, delta = 10.0, 0.9
    own = scenario(of_recipe(0, "Twdp")(k_factor_db=10, delta=delta), per_cycle=4)
    levels_db = np.array([-15, -8, 0, 3])
    # Rice's CDF, averaged over the angle between the two waves.
    angles = np.pi * (np.arange(200)[:, None] + 0.5) / 200
    squares = 2 * (1 + k) * 10 ** (levels_db / 10)
    expected = ncx2.cdf(squares, 2, 2 * k * (1 + delta * np.cos(angles))).mean(axis=0)
    assert lmssim.Theory(own).cdf(levels_db) == pytest.approx(expected, rel=0.01)
    envelope = np.abs(lmssim.Channel(own).gains(0, 400_000))
    found, error = mean_and_error(envelope[:, None] < 10 ** (levels_db / 20))
    assert np.all(np.abs(found - expected) < 4 * error)


def test_two_rays_at_two_heights_follow_image_theory():
    heights_m = np.array([10, 10.1])
    mast = {"receive": 2, "receive_places_m": [[0, 0, 0], [0, 0, 0.1]]}
    own = scenario(of_recipe(1, "TwoRay")(), per_cycle=10, satellite=QUIET, mimo=mast)
    channel = lmssim.Channel(own)
    times_s = np.arange(200_000) / own.sample_rate_hz
    sines = np.sin(np.radians(channel.geometry(times_s)["elevation_deg"]))[:, None]
    expected = np.abs(1 - 0.7 * np.exp(-4j * np.pi * heights_m * sines / own.wavelength_m))
    assert error_db(np.abs(channel.gains(0, times_s.size)[:, :, 0].sum(axis=-1)), expected) < -70
    assert channel.delays_at(times_s)[:, 1] == pytest.approx(20 * sines[:, 0] / LIGHT_MPS)
    theory = lmssim.Theory(own.replace(duration_s=200), entry=(1, 0))
    assert theory.cdf(-3) == pytest.approx(np.mean(expected[:, 1] < 10 ** (-3 / 20)), abs=0.003)


def test_a_link_follows_a_delay_that_moves_within_its_chunks():
    def delay_s(times_s):
        return 3e-3 + 2e-3 * np.sin(0.2 * times_s)

    model = made_by(lambda _, wave: Taps((TapPlan(wave, delay_s),)))
    link = lmssim.Link(scenario(model, per_cycle=10, duration_s=40))
    times_s = np.arange(30_000) / 1000
    received = link(np.exp(2j * np.pi * 100 * times_s))[link.latency :]
    times_s = times_s[: received.size]
    expected = np.exp(2j * np.pi * 100 * (times_s - delay_s(times_s)))
    assert error_db(received[50:], expected[50:]) < -45


def test_a_gain_without_a_band_is_exact_at_a_step():
    model = made_by(lambda _, wave: Taps((TapPlan(wave, gain=lambda t: 1.0 + (t > 0.50005)),)))
    gains = lmssim.Channel(scenario(model, duration_s=1)).gains(0, 10_000)
    assert np.abs(gains - 1 - (np.arange(10_000) > 5000)).max() < 1e-6


def test_a_constant_gain_follows_the_elevation_of_a_pass():
    model = made_by(lambda context, wave: Taps((TapPlan(wave, gain=context.elevation_deg / 90),)))
    channel = lmssim.Channel(scenario(model, satellite=QUIET))
    times_s = np.linspace(0, channel.end_s, 300)
    elevations_deg = channel.geometry(times_s)["elevation_deg"]
    assert 90 * np.abs(channel.gains_at(times_s)) == pytest.approx(elevations_deg, abs=0.35)


def test_an_echo_added_to_another_model_leaves_its_states_and_samples():
    urban = lmssim.ItuP681(environment="urban")

    def with_echo(context, _):
        own = context.reduce(urban)
        echo = TapPlan(Fading((context.for_tap(1).diffuse(-20),)), 1e-7)
        return replace(own, taps=(*own.taps, echo))

    plain, wide = (lmssim.Channel(scenario(m, per_cycle=4)) for m in (urban, made_by(with_echo)))
    assert np.array_equal(wide.states(0, 9000), plain.states(0, 9000))
    assert np.array_equal(wide.gains(0, 9000)[:, 0], plain.gains(0, 9000))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda _, wave: wave, "must return Taps"),
        (lambda _, wave: Taps(()), "at least one TapPlan"),
        (lambda c, _: Taps((TapPlan(c.direct(0)),)), "must be a Fading"),
        (lambda c, _: Taps((TapPlan(Fading(c.direct(0))),)), "a tuple of paths"),
        (lambda _, wave: Taps((TapPlan(wave, lambda t: 1e-7 - 1e-7 * t),)), "must stay within 0"),
        (lambda _, wave: Taps((TapPlan(wave, gain=lambda t: t * np.nan),)), "not a finite"),
        (lambda _, wave: Taps((TapPlan(wave, gain=np.ravel),)), "has the shape"),
        (lambda _, wave: Taps((TapPlan(wave, gain=math.cos),)), "an array of times"),
        (lambda c, _: Taps((TapPlan(Fading((c.direct(0, 3),))),)), "context.shadow"),
        (lambda _, wave: Taps((TapPlan(wave, direction=(0, 0, 0)),)), "points nowhere"),
        (lambda c, _: Taps((TapPlan(Fading((c.diffuse(0),))),) * 2), r"for_tap\(1\)"),
    ],
)
def test_a_faulty_model_is_told_what_is_wrong(make, words):
    with pytest.raises(lmssim.ScenarioError, match=words):
        lmssim.Channel(scenario(made_by(make), duration_s=10))


def test_a_model_cannot_pass_for_a_built_in_one():
    class Quieter(lmssim.Rice):
        def reduce(self, context):
            return context.reduce(lmssim.Rice(direct_db=-20))

    with pytest.raises(lmssim.ScenarioError, match="lmssim's own"):
        Quieter()


def test_a_model_that_holds_for_its_duration_alone_is_verified():
    model = made_by(
        lambda _, wave: Taps((TapPlan(wave, 0), TapPlan(wave, lambda t: 1e-7 * (6 - t))))
    )
    assert lmssim.verify(scenario(model, 10, duration_s=5)).verdict == "pass"


@pytest.mark.processes
def test_the_two_rays_work_from_the_command_as_an_installed_package(tmp_path):
    site = tmp_path / "site"
    (record := site / "my_models-1.0.dist-info").mkdir(parents=True)
    (site / "my_models.py").write_text(CLASSES[1])
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: my-models\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[lmssim.models]\ntwo-ray = my_models:TwoRay\n")
    own = scenario("rayleigh", 10, satellite=QUIET, mimo={"receive": 2}, duration_s=30)
    text = lmssim.to_toml(own).partition("[model]")[0] + '[model]\nkind = "two-ray"\n'
    (tmp_path / "two.toml").write_text(text)

    def command(*arguments, installed=True):
        path = os.pathsep.join(map(str, [ROOT, site] if installed else [ROOT]))
        line = [sys.executable, "-m", "lmssim", *arguments]
        environment = os.environ | {"PYTHONPATH": path}
        return subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True)

    assert command("run", "two.toml", "-o", "two.h5").returncode == 0
    assert json.loads(command("verify", "two.h5", "--json").stdout)["verdict"] == "pass"
    assert command("stats", "two.h5", installed=False).returncode == 0
    lacking = command("verify", "two.h5", installed=False)
    assert lacking.returncode
    assert "my-models" in lacking.stderr
