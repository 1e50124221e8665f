"""The bridge between stand-in radios, on free ports of the loopback address."""

import signal
import socket
import struct
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest
import zmq
from numpy.testing import assert_array_equal

import lmssim
from lmssim.errors import InputError
from lmssim.workflows._bridge.addresses import endpoint
from lmssim.workflows._bridge.direction import MAX_HELD_SAMPLES, Direction
from lmssim.workflows._bridge.links import uplink_channel

PATIENCE_S = 60
SHORT_PASS = """
carrier_hz = 2.2e9
speed_mps = 20
sample_rate_hz = 1e5
satellite = {kind = "circular", altitude_m = 600e3, start_elevation_deg = 20, delay = "full"}
model = {kind = "itu-p681", environment = "urban"}
"""


def free_addresses(count):
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"tcp://127.0.0.1:{each.getsockname()[1]}" for each in held]


def waveform(count, seed=1):
    return np.random.default_rng(seed).standard_normal(2 * count, np.float32).view(np.complex64)


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture
def radio():
    """Opens a sender's or a receiver's socket, which fails where it would hang."""
    context = zmq.Context()
    opened = []

    def open_socket(kind, address):
        opened.append(end := context.socket(kind))
        end.rcvtimeo = 1000 * PATIENCE_S
        end.linger = 0
        (end.connect if kind == zmq.REQ else end.bind)(address)
        return end

    yield open_socket
    context.destroy()


def send(sender, *parts):
    assert len(sender.recv()) == 1
    sender.send_multipart(parts)


def pull(receiver, count, request=b"\xff"):
    blocks = []
    while sum(map(len, blocks)) < count:
        receiver.send(request)
        blocks.append(np.frombuffer(receiver.recv(), np.complex64))
    return np.concatenate(blocks)


def new_link():
    return lmssim.Link(lmssim.load("ntn-tdl-a", sample_rate_hz=15.36e6), snr_db=10)


@pytest.fixture
def direction():
    stop = threading.Event()
    running = Direction("forward", new_link(), *zip(free_addresses(2)), say=print)
    thread = threading.Thread(target=running.run, args=(stop,))
    thread.start()
    yield running
    stop.set()
    thread.join()
    running.close()


def test_a_count_is_honoured_and_any_split_gives_the_links_bits(direction, radio):
    x = waveform(300_000)
    sender = radio(zmq.REP, direction._pullers[0].address)
    for block in np.split(x, [1, 1, 700, 5000]):
        send(sender, block)
    until(lambda: direction.pulled == x.size)
    receiver = radio(zmq.REQ, direction.server.address)
    y = []
    for count in (3, 0, 1, 1000, 2**32 - 1):
        receiver.send(struct.pack("=I", count))
        y.append(np.frombuffer(receiver.recv(), np.complex64))
        assert min(count, 1) <= y[-1].size <= count
    y.append(pull(receiver, x.size - sum(map(len, y))))
    assert_array_equal(np.concatenate(y), new_link()(x))


def test_no_sample_is_lost_to_a_pause_or_a_restart_of_either_peer(direction, radio):
    x = waveform(3000)
    sender = radio(zmq.REP, direction._pullers[0].address)
    receiver = radio(zmq.REQ, direction.server.address)
    sender.recv()
    time.sleep(1.5)
    sender.send(x[:1000])
    y = [pull(receiver, 1000)]

    # Each dies between a request and its reply.
    sender.recv()
    receiver.send(b"\xff")
    time.sleep(0.1)
    sender.close()
    receiver.close()
    until(lambda: not direction._pullers[0].connected and not direction.server.receivers)
    sender = radio(zmq.REP, direction._pullers[0].address)
    send(sender, x[1000:2000])
    send(sender, x[2000:])
    y.append(pull(radio(zmq.REQ, direction.server.address), 2000))
    assert_array_equal(np.concatenate(y), new_link()(x))


def test_without_a_receiver_it_stops_pulling(direction, radio):
    sender = radio(zmq.REP, direction._pullers[0].address)
    for _ in range(4):
        send(sender, np.zeros(MAX_HELD_SAMPLES // 4, np.complex64))
    assert not sender.poll(300)
    pull(radio(zmq.REQ, direction.server.address), 1)
    assert sender.poll(1000 * PATIENCE_S)


@pytest.mark.parametrize(
    ("parts", "said"),
    [
        ([bytes(12)], "12 bytes, which is not a multiple of 8"),
        ([struct.pack("=HBQQ", 0x5FF0, 1, 0, 0) + bytes(80)], "Pass Tags"),
        ([struct.pack("=HBQQ", 0x5FF0, 1, 0, 1) + bytes(85)], "Pass Tags"),
        ([bytes(8), bytes(8)], "2 parts"),
        ([np.array([1, np.nan], np.complex64)], "not finite"),
    ],
)
def test_a_malformed_reply_is_named(direction, radio, parts, said):
    send(radio(zmq.REP, direction._pullers[0].address), *parts)
    until(lambda: direction.error)
    assert isinstance(direction.error, InputError)
    assert said in str(direction.error)


def test_a_malformed_request_is_named(direction, radio):
    radio(zmq.REQ, direction.server.address).send_multipart([b"a", b"b"])
    until(lambda: direction.error)
    assert "request of 2 parts" in str(direction.error)


@pytest.mark.parametrize("kind", [zmq.PUB, zmq.PUSH])
def test_a_sender_of_the_wrong_kind_is_named(direction, radio, kind):
    radio(kind, direction._pullers[0].address)
    until(lambda: direction.error)
    assert "not a ZeroMQ REP socket" in str(direction.error)


def like_srsran(sender, receiver, x, count, subframe=1920):
    """Before each receive it sends its own stream up to that time, and waits for the pull."""
    y = []
    sent = received = 0
    while received < count:
        while sent < received + subframe:
            send(sender, x[sent : sent + subframe])
            sent += subframe
        y.append(pull(receiver, 1))
        received += y[-1].size
    return np.concatenate(y)


def test_two_radios_in_lockstep_get_the_links_samples_to_the_end_of_a_pass(
    command, radio, tmp_path
):
    path = tmp_path / "pass.toml"
    path.write_text(SHORT_PASS)
    forward = lmssim.Channel(path, seed=4)
    returning = lmssim.Channel(forward.scenario.replace(carrier_hz=2e9))
    shared = {"start_s": forward.end_s - 3, "whole_delay": True, "input_power_db": 3}
    links = [lmssim.Link(forward, 10, **shared), lmssim.Link(returning, 5, noise_seed=5, **shared)]
    x = [waveform(400_000, seed) for seed in (1, 2)]
    expected = [
        np.append(link(sent[: link.remaining_samples]), link.flush(whole=True))
        for link, sent in zip(links, x, strict=True)
    ]
    a_sends, b_pulls, b_sends, a_pulls = free_addresses(4)
    options = (
        f"--pull {a_sends} --serve {b_pulls.rpartition(':')[2]} --return-pull {b_sends} "
        f"--return-serve {a_pulls} --snr-db 10 --return-snr-db 5 --return-carrier-hz 2e9 --seed 4 "
        f"--start-s {shared['start_s']} --whole-delay --input-power-db 3"
    )
    a = radio(zmq.REP, a_sends), radio(zmq.REQ, a_pulls), x[0], expected[1].size
    b = radio(zmq.REP, b_sends), radio(zmq.REQ, b_pulls), x[1], expected[0].size
    arguments = [*command, "bridge", path, *options.split()]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as bridge:
        try:
            with ThreadPoolExecutor() as pool:
                at_a = pool.submit(like_srsran, *a)
                at_b = pool.submit(like_srsran, *b)
            assert_array_equal(at_b.result(), expected[0])
            assert_array_equal(at_a.result(), expected[1])
            assert "The pass has ended" in bridge.communicate(timeout=PATIENCE_S)[1]
        finally:
            bridge.kill()
    assert bridge.returncode == 0


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 0)])
def test_a_signal_ends_it_cleanly(command, radio, number, status):
    source, target = free_addresses(2)
    sender = radio(zmq.REP, source)
    arguments = [*command, "bridge", "rayleigh", "--pull", source, "--serve", target]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as bridge:
        try:
            send(sender, waveform(100))
            pull(radio(zmq.REQ, target), 100)
            bridge.send_signal(number)
            said = bridge.communicate(timeout=PATIENCE_S)[1]
        finally:
            bridge.kill()
    assert bridge.returncode == status
    assert said.endswith("Stopped.\nforward: 100 samples went in, 100 came out.\n")


def refusal(capsys, options):
    from lmssim.cli import main

    with pytest.raises(SystemExit) as stop:
        main(["bridge", "p681-urban", *options.split()])
    assert stop.value.code == 2
    return capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--pull {0} --serve 70000", "--serve '70000' is not an address"),
        ("--pull {0} --serve {0}", "Give each its own port"),
        ("--pull {0} --serve {1} --return-pull {2}", "needs both"),
        ("--pull {0} --serve {1} --return-snr-db 3", "for the uplink"),
        ("--pull {0} --serve {1} --whole-delay", "no [satellite]"),
    ],
)
def test_bad_options_are_named(capsys, options, said):
    assert said in refusal(capsys, options.format(*free_addresses(3)))


def test_a_port_in_use_is_named(capsys, radio):
    source, target = free_addresses(2)
    radio(zmq.REP, target)
    assert f"Cannot serve on {target}" in refusal(capsys, f"--pull {source} --serve {target}")


def test_without_pyzmq_it_names_the_extra(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "zmq", None)
    assert "`live` extra" in refusal(capsys, "--pull {} --serve {}".format(*free_addresses(2)))


def test_addresses_are_on_the_loopback_interface_unless_they_name_a_host(tmp_path):
    for text in ("2100", ":2100", "tcp://:2100", "localhost:2100", "tcp://127.0.0.1:2100"):
        assert endpoint("--serve", text, binds=True) == "tcp://127.0.0.1:2100"
    assert endpoint("--serve", "*:2100", binds=True) == "tcp://*:2100"
    with pytest.raises(InputError, match="names no host"):
        endpoint("--pull", "tcp://*:2100", binds=False)
    (tmp_path / "notes").touch()
    with pytest.raises(InputError, match="would replace"):
        endpoint("--serve", f"ipc://{tmp_path}/notes", binds=True)


@pytest.mark.parametrize("name", ["p681-urban", "lutz-city", "fontan-suburban", "markov"])
@pytest.mark.parametrize("keys", [{}, {"speed_mps": None, "max_doppler_hz": 100}])
def test_another_carrier_keeps_the_states(name, keys):
    forward = lmssim.Channel(lmssim.load(name, sample_rate_hz=1000, **keys))
    returning = uplink_channel(forward, 0.95 * forward.scenario.carrier_hz)
    assert np.ptp(forward.states(0, 200_000))
    assert_array_equal(returning.states(0, 200_000), forward.states(0, 200_000))
    assert not np.array_equal(returning.gains(0, 1000), forward.gains(0, 1000))


def test_a_carrier_with_another_published_set_is_refused_by_name():
    with pytest.raises(InputError, match=r"3\.8 GHz, urban.* in place of .*2\.2 GHz, urban"):
        uplink_channel(lmssim.Channel("p681-urban"), 3.8e9)


def test_each_antenna_has_sockets_of_its_own_and_the_return_is_the_transpose(command, radio):
    addresses = free_addresses(6)
    options = ["--pull", "--serve", "--return-pull", "--return-serve"]
    ports = addresses[:2], addresses[2:3], addresses[3:4], addresses[4:]
    words = [word for pair in zip(options, map(",".join, ports), strict=True) for word in pair]
    senders = [radio(zmq.REP, address) for address in (*ports[0], *ports[2])]
    x = waveform(3000).reshape(3, 1000)
    with subprocess.Popen(
        [*command, "bridge", "mimo-2x2", "--set=mimo.receive=1", *words]
    ) as bridge:
        try:
            for block in np.split(x[0], [10, 700]):
                send(senders[0], block)
            send(senders[1], x[1])
            send(senders[2], x[2])
            y = [pull(radio(zmq.REQ, address), 1000) for address in (*ports[1], *ports[3])]
        finally:
            bridge.kill()
    h = lmssim.Channel(lmssim.load("mimo-2x2", mimo={"receive": 1})).gains(0, 1000)[:, 0].T
    assert np.allclose(y, [(h * x[:2]).sum(axis=0), *(h * x[2])], atol=1e-5)
