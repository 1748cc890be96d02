"""A peer that misbehaves loses its own link, says why in `xylem peers`, and costs the others nothing."""

import contextlib
import random
import socket
import time

import pytest

from observe import halted, wait_for_metric, wait_for_refusal
from testnet import Flow, Router, wait_for, wait_for_ping
from testnet.nodes import PORT
from testnet.stock_wire import hello

GARBAGE = random.Random(1).randbytes(4000)


def connect(router, opening):
    connection = router.socket(socket.AF_INET)
    connection.connect(("127.0.0.1", PORT))
    connection.sendall(opening)
    return connection


def wait_until_closed(connection, timeout):
    deadline = time.monotonic() + timeout
    connection.settimeout(timeout)
    with connection, contextlib.suppress(ConnectionResetError):
        while connection.recv(65536):
            assert time.monotonic() < deadline, "the router keeps the link"


def test_a_wrong_password_shows_at_both_ends(network, other):
    router = network.router("router")
    route = network.connect(router, other)
    other.listen("tcp://[::]:9002?password=right")
    router.dial(f"tcp://{route.far.ipv4}:9002?password=wrong")
    network.expect_peering(router, other)
    network.start(settle=False)
    assert not wait_for_refusal(router, "password")["inbound"]
    if isinstance(other, Router):
        assert wait_for_refusal(other, "password")["inbound"]
    assert "password" in router.cli("peers").stdout


def test_another_protocol_version_shows_as_such(network):
    router = network.router("router")
    router.start()
    wait_until_closed(connect(router, hello(minor_version=6)), timeout=2)
    assert "0.6" in wait_for_refusal(router, "version")["error"]


@pytest.mark.paced
def test_a_flood_of_handshakes_displaces_its_own_and_not_an_older_one(network):
    router = network.router("router")
    router.start()
    with connect(router, b"") as honest, contextlib.ExitStack() as flood:
        for number in range(16 * 32):
            idle = flood.enter_context(router.socket(socket.AF_INET))
            idle.bind((f"127.0.1.{1 + number % 16}", 0))
            idle.connect(("127.0.0.1", PORT))
        wait_for_metric(router, "xylem_stream_inbound_over_limit_total", 1)
        honest.sendall(hello())
        router.wait_for_status("the older one to be a peer", lambda status: status["peers"] == 1)


@pytest.mark.paced
def test_garbage_ends_the_link_at_once(pair):
    near, far, _ = pair
    openings = [
        GARBAGE,
        b"GET / HTTP/1.1\r\nHost: router.test\r\n\r\n",
        hello() + b"\x00",  # A frame of no length,
        hello() + b"\xff\xff\x7f",  # one above the limit,
        hello() + b"\x01\x7f",  # an unknown type,
        hello() + b"\x41\x04" + GARBAGE[:64],  # and an announce that is cut short.
    ]
    with Flow(near, far) as flow:
        for opening in openings:
            wait_until_closed(connect(far, opening), timeout=2)
        flow.advance()
    assert flow.lost == []
    assert [row["key"] for row in far.peers() if row["up"]] == [near.key]


def test_stalled_handshakes_time_out_and_keep_nobody_waiting(network, other):
    router = network.router("router")
    network.peer(other, router)
    router.start()
    stalled = [connect(router, hello()[:length]) for length in (0, 3, 6, 60, 100)]
    other.start()
    wait_for("an honest peer to get in", lambda: router.links_to(other), timeout=4)
    for connection in stalled:
        wait_until_closed(connection, timeout=10)
    wait_for_ping(other, router)


@pytest.mark.paced
def test_a_peer_that_stops_reading_loses_only_its_own_link(network):
    left, relay, right = (network.router(name) for name in ("left", "relay", "right"))
    stuck = network.stock("stuck")
    for node in (left, right, stuck):
        network.peer(node, relay, lane=False)
    network.rank(relay)
    network.start()
    for target in (right, stuck):
        wait_for_ping(left, target)
    # Enough to fill the socket buffers and the peer's queue before its time is up.
    with halted(stuck.process.pid), Flow(left, right) as flow, Flow(relay, stuck, rate=200, size=60_000):
        wait_for("the relay to drop the link", lambda: not relay.links_to(stuck), timeout=10)
        flow.advance()
    assert flow.lost == []
    assert flow.longest_silence < 1
