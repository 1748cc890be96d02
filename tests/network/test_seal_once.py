"""Lanes of version 2: labels, full-size packets, and what is left unsealed."""

import socket

import pytest

from observe import wait_for_drops, wait_for_metric
from testnet import LinkModel, ping, transfer, wait_for, wait_for_ping
from testnet.sites import add_site, join

ETH_P_ALL = 3
FRAGMENTS = "xylem_lane_tx_fragments_total"
LABELLED = "xylem_lane_tx_labelled_frames_total"
CUT_THROUGH = "xylem_lane_tx_cut_through_frames_total"


def relayed(network, *, ipv6=False):
    """Three routers in a line, with a gateway on each link. They are not started yet."""
    left, relay, right = (network.router(name) for name in ("left", "relay", "right"))
    routes = [network.peer(end, relay, gateway=True, ipv6=ipv6) for end in (left, right)]
    return left, relay, right, routes


def wait_for_full_datagrams(relay, *ends, size=1472):
    def found():
        lanes = [lane for end in ends for lane in (relay.lane_to(end), end.lane_to(relay))]
        return all(lane and lane["lane_mtu"] == size for lane in lanes)

    wait_for("the path MTU", found)


def large_frames_on(wire):
    wire.setblocking(False)
    frames = []
    while True:
        try:
            frames.append(wire.recv(2000))
        except BlockingIOError:
            return [frame for frame in frames if 1000 < len(frame) < 1200]


@pytest.mark.parametrize("ipv6", [False, True], ids=["ipv4", "ipv6"])
def test_full_packets_to_routers_and_sites_cross_a_relay_whole_and_in_their_buffer(network, ipv6):
    left, relay, right, _ = relayed(network, ipv6=ipv6)
    join(left, relay, right)
    one, other = add_site(network, left, 1), add_site(network, right, 2)
    network.start()
    wait_for_full_datagrams(relay, left, right, size=1452 if ipv6 else 1472)
    wait_for_ping(one, other)
    assert left.status()["host"]["mtu"] == 1400

    def crosses_whole():
        before = [router.metric(FRAGMENTS) for router in (left, relay, right)], relay.metric(CUT_THROUGH)
        assert ping(left, right.address, "-M", "do", size=1400 - 48)
        assert ping(one, other.ipv6, "-M", "do", size=1400 - 48)
        assert ping(one, other.ipv4, "-M", "do", size=1400 - 28)
        whole = before[0] == [router.metric(FRAGMENTS) for router in (left, relay, right)]
        return whole and relay.metric(CUT_THROUGH) >= before[1] + 6

    # The first ones carry their headers, and so do those after the group has found its source routes.
    wait_for("full packets to cross whole", crosses_whole)


@pytest.mark.paced
@pytest.mark.parametrize("strict", [None, "left", "relay"])
def test_cover_all_at_either_end_hides_the_ciphertext_that_links_two_hops(network, strict):
    left, relay, right, routes = relayed(network)
    for router in (left, relay):
        if router.name == strict:
            router.config["lane"] = {"cover": "all"}
    network.start()
    wait_for_ping(left, right)
    for lane in (left.lane_to(relay), relay.lane_to(left)):
        assert (lane["lane_version"], lane["lane_cover"]) == (2, "all" if strict else "headers")
    assert relay.lane_to(right)["lane_cover"] == ("all" if strict == "relay" else "headers")

    with (
        routes[0].gateway.socket(socket.AF_PACKET, socket.SOCK_RAW) as first,
        routes[1].gateway.socket(socket.AF_PACKET, socket.SOCK_RAW) as second,
    ):
        for wire, route in zip((first, second), routes, strict=True):
            wire.bind((route.gateway.ends[0].interface, ETH_P_ALL))
        assert ping(left, right.address, size=1000, count=3)
        endings = [{frame[-500:] for frame in large_frames_on(wire)} for wire in (first, second)]
    assert [len(each) for each in endings] == [6, 6]
    assert len(endings[0] & endings[1]) == (0 if strict else 6)


@pytest.mark.paced
def test_damaged_ciphertext_passes_the_relay_and_is_dropped_at_its_destination(network, other):
    left, relay = network.router("left"), network.router("relay")
    route = network.peer(left, relay, gateway=True)
    network.peer(other, relay)
    network.start()
    wait_for_ping(other, left)
    with left.socket(kind=socket.SOCK_DGRAM) as inbox, other.socket(kind=socket.SOCK_DGRAM) as sender:
        inbox.bind((left.address, 0))
        # In this order, since stock frames leave a lane that has lost a datagram.
        for byte, reason in ((500, "session_forged"), (20, "lane_forged")):
            before = left.drops()[reason]
            route.gateway.filter(f"udp length 900-1190 @th,{8 * byte},64 set 0")
            sender.sendto(bytes(900), inbox.getsockname())
            wait_for_drops(left, reason, before + 1)
        route.gateway.filter()
        sender.sendto(b"intact", inbox.getsockname())
        assert inbox.recv(2000) == b"intact"


@pytest.mark.heavy
@pytest.mark.parametrize("ports", ["shared", "socket"])
def test_labels_outlast_delay_loss_a_nat_two_workers_and_a_rekey(network, ports):
    left, relay, right, routes = relayed(network)
    routes[0].gateway.masquerade(routes[0].near)
    for router in (left, right):
        router.config["workers"] = {"cores": [0, 1]}
    for router in (left, relay, right) if ports == "socket" else ():
        router.use_socket_ports()
    network.start()
    wait_for_ping(left, right)
    routes[0].gateway.emulate(LinkModel(delay=0.01, loss=0.005))
    for source, target in ((left, right), (right, left)):
        before = relay.metric(LABELLED)
        sent, received = transfer(source, target, 1_000_000)
        assert received == sent
        wait_for_metric(relay, LABELLED, before + 500)
        source.cli("rekey")
    for router in (left, relay, right):
        assert [reason for reason in router.drops() if reason.endswith(("label", "forged", "malformed"))] == []
