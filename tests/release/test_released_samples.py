"""A seed keeps its samples."""

import pytest
from release import pins, samples

import lmssim

PINNED = samples.of_version(lmssim.GENERATOR_VERSION)


@pytest.mark.parametrize("name", PINNED)
def test_a_seed_keeps_its_samples(name):
    assert samples.changed(PINNED[name], samples.made(name)) == [], (
        "If a wrong result was corrected, raise GENERATOR_VERSION once for the release, and run: "
        f"python tests/data/release/make.py correct '{name.split()[0]}'"
    )


def test_no_pin_belongs_to_a_generator_version_that_does_not_exist():
    versions = {int(path.stem.partition("-")[2]) for path in pins.DATA.rglob("samples-*.txt")}
    assert max(versions) <= lmssim.GENERATOR_VERSION
