"""A lane's port is open to anyone. What does not belong there is dropped, and counted by its reason."""

import socket

import pytest

from observe import wait_for_drops
from testnet import ping
from testnet.nodes import PORT

ETH_P_ALL = 3
UNDERLAY_HEADERS = 14 + 20 + 8
MESSAGE = b"once" * 200


@pytest.fixture
def inbox(pair):
    """A UDP socket behind the far router."""
    with pair.far.socket(kind=socket.SOCK_DGRAM) as inbox:
        inbox.bind((pair.far.address, 0))
        yield inbox


@pytest.fixture
def wire(pair):
    """The gateway's interface toward the far router."""
    with pair.route.gateway.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
        wire.bind((pair.route.gateway.ends[1].interface, ETH_P_ALL))
        yield wire


@pytest.fixture
def recorded(pair, inbox, wire):
    """The Ethernet frame in which a message was delivered."""
    send_message(pair, inbox, MESSAGE)
    assert inbox.recv(2000) == MESSAGE
    for _ in range(10_000):
        frame, (_, _, direction, *_) = wire.recvfrom(2000)
        is_udp = frame[12:14] == b"\x08\x00" and frame[23] == socket.IPPROTO_UDP
        from_worker = frame[UNDERLAY_HEADERS:].startswith(b"\x40")
        if direction == socket.PACKET_OUTGOING and is_udp and from_worker and len(frame) > len(MESSAGE):
            return frame
    pytest.fail("the message did not take the lane")


def send_message(pair, inbox, message):
    with pair.near.socket(kind=socket.SOCK_DGRAM) as sender:
        sender.sendto(message, inbox.getsockname())


def send_from_a_new_port(pair, datagram):
    with pair.route.gateway.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.sendto(datagram, (pair.route.far.ipv4, PORT))


def replaced(datagram, offset, field):
    return datagram[:offset] + field + datagram[offset + len(field) :]


def test_a_lane_does_not_show_what_it_carries(pair, recorded):
    for secret in (MESSAGE[:16], pair.near.identity.public, pair.far.identity.public):
        assert secret not in recorded


def test_a_recorded_datagram_is_dropped_from_any_port(pair, inbox, wire, recorded):
    near, far, _ = pair
    endpoint = far.lane_to(near)["lane_endpoint"]
    wire.send(recorded)
    wait_for_drops(far, "lane_replayed")
    for _ in range(16):
        send_from_a_new_port(pair, recorded[UNDERLAY_HEADERS:])
    wait_for_drops(far, "lane_replayed", 17)
    send_message(pair, inbox, b"next")
    assert inbox.recv(2000) == b"next"
    assert far.lane_to(near)["lane_endpoint"] == endpoint


def test_damaged_datagrams_are_counted_by_reason_and_leave_the_lane_alone(pair, recorded):
    near, far, _ = pair
    datagram = recorded[UNDERLAY_HEADERS:]
    damaged = {
        "lane_malformed": datagram[:20],
        "lane_unknown_version": replaced(datagram, 0, b"\x60"),
        "lane_unknown_key": replaced(datagram, 1, bytes(byte ^ 0xFF for byte in datagram[1:4])),
        # If this counter moved the replay window, all honest datagrams would fall behind it.
        "lane_forged": replaced(datagram, 4, (1 << 30).to_bytes(4)),
    }
    before = far.drops()
    for reason, bad in damaged.items():
        send_from_a_new_port(pair, bad)
        wait_for_drops(far, reason, before[reason] + 1)
    assert ping(near, far.address, count=5)
    counted = far.drops() - before
    assert {reason: counted[reason] for reason in counted if reason.startswith("lane_")} == dict.fromkeys(damaged, 1)
    assert far.lane_to(near)
