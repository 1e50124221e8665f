"""A seed keeps its samples."""

import pytest
from release import pins, samples

import lmssim

PINNED = samples.of_version(lmssim.GENERATOR_VERSION)


@pytest.mark.parametrize("name", PINNED)
def test_a_seed_keeps_its_samples(name):
    assert samples.changed(PINNED[name], samples.made(name)) == []


def test_each_generator_version_lists_only_what_it_changed_or_added():
    for version in range(2, lmssim.GENERATOR_VERSION + 1):
        before = samples.of_version(version - 1)
        for name, line in pins.read(f"samples-{version}").items():
            assert samples.changed(before.get(name, {}), line), (version, name)
