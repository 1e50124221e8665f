"""Stored work that has been damaged is refused or made again, and never read as whole."""

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmssim

SCENARIO = lmssim.load("p681-urban", duration_s=330)


class Stop(Exception):
    pass


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return lmssim.run(SCENARIO, tmp_path_factory.mktemp("whole") / "whole.h5")


def place(path, name):
    with h5py.File(path) as file:
        return file[name].id.get_offset(), file[name].nbytes


def spoil(path, offset, size=1):
    with path.open("r+b") as file:
        file.seek(offset)
        found = np.frombuffer(file.read(size), np.uint8)
        file.seek(offset)
        file.write((found ^ 1).tobytes())


def copy(whole, path):
    path.write_bytes(whole.read_bytes())
    return path


@pytest.mark.parametrize(
    "words",
    [
        "verify t.h5",
        "stats t.h5",
        "fit t.h5",
        "export t.h5 x.npy",
        "export t.h5 x.mat",
        "run p681-urban --set duration_s=330 -o t.h5",
    ],
)
def test_every_command_notices_one_wrong_bit(cli, whole, tmp_path, words):
    path = copy(whole, tmp_path / "t.h5")
    offset, size = place(path, "gain")
    spoil(path, offset + size - 8)
    done = cli(*words.split())
    assert (done.status, "damaged" in done.err) == (2, True)
    assert [found.name for found in tmp_path.iterdir()] == ["t.h5"]


@given(name=st.sampled_from(["gain", "state"]), share=st.floats(0, 0.999999))
def test_damage_is_found_where_it_is_and_the_rest_still_reads(whole, name, share):
    path = copy(whole, whole.with_name("copy.h5"))
    offset, size = place(path, name)
    spoil(path, offset + int(share * size))
    with lmssim.open_trace(path) as trace, h5py.File(whole) as clean:
        sample = int(share * size) // clean[name].dtype.itemsize
        read = getattr(trace, f"{name}s")
        with pytest.raises(lmssim.TraceError, match=f"/{name} .* damaged"):
            read(sample, sample + 1)
        far = (sample + 131_072) % (trace.samples - 9)
        assert np.array_equal(read(far, far + 9), clean[name][far : far + 9])


def test_two_blocks_that_change_places_are_noticed(whole, tmp_path):
    path = copy(whole, tmp_path / "t.h5")
    with h5py.File(path, "r+") as file:
        file["gain"][:131_072] = np.roll(file["gain"][:131_072], 65_536)
        file["checksums/gain"][:2] = file["checksums/gain"][:2][::-1]
    with lmssim.open_trace(path) as trace, pytest.raises(lmssim.TraceError, match="damaged"):
        trace.check()


@pytest.mark.parametrize(
    ("key", "value"), [("seed", "7"), ("sample_rate_hz", 5.0), ("generator_version", 1)]
)
def test_a_changed_header_is_noticed(whole, tmp_path, key, value):
    path = copy(whole, tmp_path / "t.h5")
    with h5py.File(path, "r+") as file:
        file.attrs[key] = value
    with pytest.raises(lmssim.TraceError, match="header"):
        lmssim.open_trace(path)


@pytest.mark.parametrize("name", ["gain", "state", "checksums/gain", "samples_written", None])
@pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
def test_a_resumed_run_makes_damaged_samples_again(whole, tmp_path, name):
    def stop(done, _):
        if done:
            raise Stop

    path, partial = tmp_path / "t.h5", tmp_path / "t.h5.partial"
    with pytest.raises(Stop):
        lmssim.run(SCENARIO, path, progress=stop)
    spoil(partial, place(partial, name)[0] + 2 if name else 200)
    assert lmssim.run(SCENARIO, path).read_bytes() == whole.read_bytes()


def test_a_trace_without_checksums_is_still_searched_for_signs_of_damage(whole, tmp_path):
    path = copy(whole, tmp_path / "t.h5")
    with h5py.File(path, "r+") as file:
        del file["checksums"], file.attrs["header_checksum"]
        file["gain"][-2000:] = 0
        file["gain"][5] = np.nan
    with lmssim.open_trace(path) as trace:
        with pytest.raises(lmssim.TraceError, match="finite"):
            trace.gains(0, 10)
        with pytest.warns(lmssim.LmssimWarning, match="zero gains"):
            trace.gains(10)


def test_a_damaged_line_of_a_sweep_s_record_is_done_again(tmp_path):
    def stop(done, _):
        if done == 3:
            raise Stop

    base, path = lmssim.load("rice", duration_s=1), tmp_path / "a.csv"
    with pytest.raises(Stop):
        lmssim.sweep(base, seeds=5, output=path, workers=1, progress=stop)
    record = tmp_path / "a.csv.partial"
    spoil(record, record.stat().st_size // 2, 4)
    assert lmssim.sweep(base, seeds=5, output=path).rows == lmssim.sweep(base, seeds=5).rows


@pytest.mark.parametrize("how", ["link", "external", "virtual"])
def test_a_trace_cannot_point_at_another_file(cli, whole, tmp_path, how):
    path, other = copy(whole, tmp_path / "t.h5"), str(whole)
    with h5py.File(path, "r+") as file:
        shape = file["gain"].shape
        del file["gain"], file["checksums"], file.attrs["header_checksum"]
        if how == "link":
            file["gain"] = h5py.ExternalLink(other, "gain")
        elif how == "external":
            file.create_dataset("gain", shape, "c8", external=[(other, 0, 8 * shape[0])])
        else:
            layout = h5py.VirtualLayout(shape, "c8")
            layout[:] = h5py.VirtualSource(other, "gain", shape)
            file.create_virtual_dataset("gain", layout)
    done = cli("export", "t.h5", "x.npy")
    assert (done.status, "its own data" in done.err) == (2, True)
    assert not (tmp_path / "x.npy").exists()
