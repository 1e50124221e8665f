import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lmssim
from lmssim.synthesis.waveform._noise import Noise
from support import channel, rice


def literal_noise(keys, start, count):
    """Philox 4x32 with 7 rounds, and then the Box-Muller transform in float64."""
    keys = keys.view(np.uint32).tolist()
    out = []
    for n in range(start, start + count):
        counter = n // 32 * 16 + n % 16
        a, b, c, d = counter % 2**32, counter >> 32, *keys[14:]
        for key_a, key_c in zip(keys[0:14:2], keys[1:14:2], strict=True):
            first, second = divmod(a * 0xD2511F53, 2**32), divmod(c * 0xCD9E8D57, 2**32)
            a, b, c, d = second[0] ^ b ^ key_a, second[1], first[0] ^ d ^ key_c, first[1]
        high, low = (c, d) if n % 32 >= 16 else (a, b)
        uniform = (high % 2**31 * 512 + low % 512 + 0.5) / 2**40
        half_turns = ((low - (low >> 31 << 32) >> 9) + 0.5) / 2**23 + (high >> 31)
        out.append(np.sqrt(-np.log(uniform)) * np.exp(1j * np.pi * half_turns))
    return np.array(out)


@pytest.mark.parametrize("start", [0, 2**32 - 1024, 2**33 - 1024, 2**51])
def test_the_kernel_is_its_literal_twin(start):
    noise = Noise(3, "noise")
    out = np.empty(2080, np.complex64)
    noise.fill(start, out)
    assert_allclose(out, literal_noise(noise.keys, start, out.size), atol=2e-5)


def test_it_is_white_circular_and_gaussian():
    count = 1 << 22
    noise = lmssim.Link(channel(rice(0)), snr_db=0)(np.zeros(count))
    assert stats.kstest(np.abs(noise[::8]) ** 2, "expon").pvalue > 1e-3
    assert stats.kstest(np.angle(noise[::8]), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3
    for series in (noise, np.abs(noise) ** 2 - 1):
        correlation = np.fft.ifft(np.abs(np.fft.fft(series)) ** 2)[1:] / count
        assert np.abs(correlation).max() < 6 / np.sqrt(count)
    assert abs(np.mean(noise**2)) < 5 / np.sqrt(count)
    expected = count * np.exp(-10)
    assert abs(np.sum(np.abs(noise) ** 2 > 10) - expected) < 4 * np.sqrt(expected)
