import itertools
import os
import subprocess
import sys

import numpy as np
import pytest

import lmssim
from support import ROOT, channel


def test_blocks_are_consecutive_windows():
    fading = channel("rayleigh")
    endless = np.concatenate(list(itertools.islice(fading.blocks(300), 4)))
    assert np.array_equal(endless, fading.gains(0, 1200))
    assert [len(block) for block in fading.blocks(300, start=100, stop=800)] == [300, 300, 100]


def test_out_may_be_a_strided_view():
    buffer = np.zeros((9000, 2), np.complex64)
    channel("rayleigh").gains(5, 9005, out=buffer[:, 1])
    assert np.array_equal(buffer[:, 1], channel("rayleigh").gains(5, 9005))
    assert not buffer[:, 0].any()


@pytest.mark.parametrize(
    "call",
    [
        lambda c: c.gains(-1, 5),
        lambda c: c.gains(5, 4),
        lambda c: c.gains(0, 2.5),
        lambda c: c.gains(0, 10**15),
        lambda c: c.gains(0, 5, out=np.empty(5)),
        lambda c: c.gains_at([np.nan]),
        lambda c: c.gains_at("soon"),
        lambda c: c.blocks(0),
        lambda c: lmssim.Channel(c.scenario, seed=1.5),
    ],
)
def test_bad_arguments_are_named(call):
    with pytest.raises(lmssim.InputError):
        call(channel("rayleigh"))


def test_a_channel_is_immutable():
    with pytest.raises(AttributeError):
        channel("rayleigh").seed = 2


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


FORKED = """
import multiprocessing, lmssim
fading = lmssim.Channel("p681-urban")
here = fading.gains(0, 9000)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert (pool.apply(fading.gains, (0, 9000)) == here).all()
print(lmssim.Statistics(1).update(here).cdf[4], *here[::500].real)
"""


@pytest.mark.parametrize(
    "environment",
    [
        # No folder qualifies as a cache, as in a read-only install.
        {"NUMBA_CACHE_LOCATOR_CLASSES": "IPythonCacheLocator"},
        # The narrow, portable vectors of processors other than x86.
        {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""},
    ],
)
@pytest.mark.processes
def test_kernels_work_without_a_cache_on_any_processor_and_after_fork(environment):
    h = lmssim.Channel("p681-urban").gains(0, 9000)
    expected = [np.mean(np.abs(h) ** 2 < 0.1), *h[::500].real]
    np.testing.assert_allclose(
        np.array(python(FORKED, **environment).split(), float), expected, atol=3e-4
    )


def test_a_second_run_compiles_nothing(tmp_path):
    code = (
        "import lmssim, numba.core.event as event\n"
        "with event.install_recorder('numba:compile') as compiled:\n"
        "    lmssim.run('p681-urban', {!r})\n"
        "    print(len(compiled.buffer))\n"
        "    import numba; numba.njit(lambda: 0)()\n"
        "    print(len(compiled.buffer) > 0)"
    )
    python(code.format(str(tmp_path / "first.h5")))
    assert python(code.format(str(tmp_path / "second.h5"))).split() == ["0", "True"]


def test_help_imports_nothing_heavy():
    code = (
        "import sys, lmssim.cli; print({'numpy', 'numba', 'scipy', 'pydantic'} & set(sys.modules))"
    )
    assert python(code).strip() == "set()"
