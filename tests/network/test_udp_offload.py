"""UDP GSO and GRO on the TUN and on a segment's TAP."""

import os
import re
import socket
import struct

import pytest

from testnet import wait_for, wait_for_ping
from testnet.sites import add_segment, add_site, add_station, join

UDP_SEGMENT, UDP_GRO = 103, 104
SEGMENTED, COALESCED = "xylem_host_segmented_packets_total", "xylem_host_coalesced_packets_total"
# The bytes of one send, and of each of its datagrams.
BATCHES = [(48_000, 1200), (30_001, 1001), (64, 1), (1201, 1200), (700, 1200)] * 2
# An older kernel cuts them itself, and must be given none.
HAS_UDP_GSO = [int(part) for part in re.findall(r"\d+", os.uname().release)] >= [6, 2]
CUT = sum(-(-total // size) for total, size in BATCHES if total > size and HAS_UDP_GSO)


def udp_pair(source, target, address):
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    sender, receiver = source.socket(family, socket.SOCK_DGRAM), target.socket(family, socket.SOCK_DGRAM)
    receiver.bind((address, 0))
    sender.connect(receiver.getsockname())
    return sender, receiver


def pieces(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


def exchange(source, target, address, *, gro):
    """Checks that BATCHES arrive whole and in order. Returns the most datagrams that one read gave."""
    sender, receiver = udp_pair(source, target, address)
    most = 0
    with sender, receiver:
        receiver.setsockopt(socket.SOL_UDP, UDP_GRO, gro)
        for total, size in BATCHES:
            batch = os.urandom(total)
            sender.setsockopt(socket.SOL_UDP, UDP_SEGMENT, size)
            sender.send(batch)
            sent, received = pieces(batch, size), []
            while len(received) < len(sent):
                data, notes, _, _ = receiver.recvmsg(65536, socket.CMSG_SPACE(4))
                datagrams = pieces(data, struct.unpack("i", notes[0][2])[0] if notes else len(data))
                most = max(most, len(datagrams))
                received += datagrams
            assert received == sent
    return most


def exchange_with_both_receivers(source, target, address):
    assert exchange(source, target, address, gro=False) == 1
    wait_for("datagrams to arrive joined", lambda: (exchange(source, target, address, gro=True) > 1) == HAS_UDP_GSO)


@pytest.mark.paced
def test_batches_cross_as_datagrams_and_are_joined_again(network, other):
    router = network.router("router", workers={"cores": [0, 1]})
    network.peer(router, other)
    network.start()
    wait_for_ping(router, other)
    exchange(router, other, other.address, gro=False)
    wait_for("the count of cut datagrams", lambda: router.metric(SEGMENTED) == CUT)
    exchange_with_both_receivers(other, router, router.address)
    wait_for("the count of joined datagrams", lambda: (router.metric(COALESCED) > 0) == HAS_UDP_GSO)
    assert not router.drops().keys() & {"host_refused", "packet_malformed"}


@pytest.mark.paced
def test_batches_are_routed_between_sites(network):
    near, far = (network.router(name, workers={"cores": [0, 1]}) for name in ("near", "far"))
    network.peer(near, far)
    join(near, far)
    source, target = add_site(network, near, 1), add_site(network, far, 2)
    network.start()
    for target.uses_ipv6 in (False, True):
        wait_for_ping(source, target)
        far.run("ethtool", "--features", "lan", "tx", "on")
        exchange_with_both_receivers(source, target, target.address)
        # As for a card with no offloads, the kernel now cuts what it forwards, and the target checks the sums.
        far.run("ethtool", "--features", "lan", "tx", "off")
        assert exchange(source, target, target.address, gro=False) == 1
    wait_for("the count of cut datagrams", lambda: near.metric(SEGMENTED) >= 6 * CUT)


@pytest.mark.paced
def test_batches_are_bridged_on_a_segment(network):
    near, far = network.router("near"), network.router("far")
    network.peer(near, far)
    join(near, far)
    add_segment(near, far)
    network.start()
    source, target = add_station(network, near, 1), add_station(network, far, 2)
    for target.uses_ipv6 in (False, True):
        wait_for_ping(source, target)
        exchange_with_both_receivers(source, target, target.address)
    wait_for("the count of cut datagrams", lambda: near.metric("xylem_packets_made_total", kind="piece") >= 4 * CUT)
