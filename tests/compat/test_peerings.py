"""The last release and this tree peer and carry traffic, by every way and in either role."""

import pytest

import rns_net
from builds import NEW, OLD
from observe import wait_for_metric, xdp_program
from testnet import Flow, ping, transfer, wait_for, wait_for_ping
from testnet.radio import Air, RNode

pytestmark = pytest.mark.paced

MEGABYTE = 1_000_000
LANE_BYTES, STREAM_BYTES = "xylem_lane_rx_bytes_total", "xylem_stream_rx_bytes_total"
MISUNDERSTANDINGS = ("forged", "malformed", "unknown_version")

each_family = pytest.mark.parametrize("ipv6", [False, True], ids=["ipv4", "ipv6"])


def assert_carried(one, other, metric, *, size=MEGABYTE, relays=()):
    """A ping and a transfer cross each way, and `metric` counts the transfer on every router that receives it."""
    for source, target in ((one, other), (other, one)):
        wait_for_ping(source, target)
        before = {router: router.metric(metric) for router in (*relays, target)}
        sent, received = transfer(source, target, size)
        assert received == sent
        for router, count in before.items():
            wait_for_metric(router, metric, count + size)
        assert [row["kind"] for row in source.sessions() if row["key"] == target.key] == ["native"]
    for router in (one, other, *relays):
        assert [reason for reason in router.drops() if reason.endswith(MISUNDERSTANDINGS)] == []


@each_family
@pytest.mark.parametrize("ports", ["shared", "socket"])
def test_a_lane_carries_traffic_and_finds_the_path_mtu(network, mixed, ports, ipv6):
    dialer, listener = mixed
    route = network.peer(dialer, listener, gateway=True, ipv6=ipv6)
    if ports == "socket":
        dialer.use_socket_ports()
        listener.use_socket_ports()
    network.start()
    assert [xdp_program(end) is None for end in (route.near, route.far)] == [ports == "socket"] * 2
    assert_carried(dialer, listener, LANE_BYTES)
    assert dialer.lane_to(listener)["lane_endpoint"] == route.uri(ipv6=ipv6).removeprefix("tcp://")
    assert [row["lane_version"] for router in mixed if router.program == NEW for row in router.peers()] == [1]
    mtu = 1452 if ipv6 else 1472
    wait_for("the path MTU", lambda: [row["lane_mtu"] for router in mixed for row in router.peers()] == [mtu, mtu])


def test_two_workers_share_a_lane_between_a_socket_port_and_a_shared_one(network, mixed):
    dialer, listener = mixed
    network.peer(dialer, listener, gateway=True)
    dialer.use_socket_ports()
    for router in mixed:
        router.config["workers"] = {"cores": [0, 1]}
    network.start()
    assert [router.status()["workers"] for router in mixed] == [2, 2]
    for _ in range(4):  # Each connection may hash to another worker.
        assert_carried(dialer, listener, LANE_BYTES, size=MEGABYTE // 4)


def test_a_lane_crosses_a_nat(network, mixed):
    inside, outside = mixed
    route = network.peer(inside, outside, gateway=True)
    route.gateway.masquerade(route.near)
    route.gateway.filter(f"ip saddr {route.far.ipv4} ct state new drop")
    network.start()
    assert_carried(inside, outside, LANE_BYTES)
    assert outside.lane_to(inside)["lane_endpoint"].startswith(route.gateway.ends[1].ipv4 + ":")


def test_fragments_are_reassembled(network, mixed):
    dialer, listener = mixed
    network.peer(dialer, listener)
    for router in mixed:
        router.config["host"] = {"mtu": 65535}
    network.start()
    wait_for_ping(dialer, listener)
    assert ping(dialer, listener.address, "-M", "do", size=60_000)
    for router in mixed:
        wait_for_metric(router, "xylem_lane_tx_fragments_total", 60_000 / 1500)


def test_a_rekey_from_either_end_loses_nothing(network, mixed):
    dialer, listener = mixed
    network.peer(dialer, listener)
    network.start()
    wait_for_ping(dialer, listener)
    handshakes = "xylem_handshakes_total"
    with Flow(dialer, listener) as out, Flow(listener, dialer) as back:
        for initiator in mixed:
            out.advance(250)
            before = {(each, use): each.metric(handshakes, use=use) for each in mixed for use in ("lane", "session")}
            stream_rekeys = initiator.metric("xylem_stream_rekeys_total")
            initiator.cli("rekey")
            for (router, use), count in before.items():
                wait_for_metric(router, handshakes, count + 1, use=use)
            wait_for_metric(initiator, "xylem_stream_rekeys_total", stream_rekeys + 1)
        out.advance()
    assert (out.lost, back.lost) == ([], [])
    assert_carried(dialer, listener, LANE_BYTES)


@pytest.mark.parametrize(("ends", "middle"), [(NEW, OLD), (OLD, NEW)], ids=["old_relays", "new_relays"])
def test_one_build_relays_between_lanes_to_the_other(network, ends, middle):
    left, relay, right = (network.router(name) for name in ("left", "relay", "right"))
    left.program, relay.program, right.program = ends, middle, ends
    network.peer(left, relay)
    network.peer(relay, right)
    network.start()
    assert_carried(left, right, LANE_BYTES, relays=[relay])


def test_one_path_mixes_both_versions_a_stream_and_a_stock_relay(network):
    left, second, old, fourth, fifth, right = map(network.router, ("left", "second", "old", "fourth", "fifth", "right"))
    old.program = OLD
    stock = network.stock("stock")
    for dialer, listener in (
        (left, second),
        (second, old),
        (old, fourth),
        (fourth, stock),
        (fifth, stock),
        (right, fifth),
    ):
        network.peer(dialer, listener)
    network.start()
    assert sorted(row["lane_version"] for row in second.peers()) == [1, 2]
    assert_carried(left, right, LANE_BYTES, relays=[second, old])
    for router in (left, second, fifth, right):
        wait_for_metric(router, "xylem_lane_tx_labelled_frames_total", MEGABYTE / 1500)


def test_a_stream_alone_carries_traffic(network, mixed):
    network.peer(*mixed, lane=False)
    network.start()
    assert_carried(*mixed, STREAM_BYTES)
    for router in mixed:
        assert [(row["kind"], row["lane"]) for row in router.peers()] == [("xylem", "none")]


def test_a_radio_alone_carries_traffic(network, rack, mixed):
    dialer, listener = mixed
    air = Air(rack)
    for router in mixed:
        radio = rns_net.radio(RNode(air), spreading_factor=5, bandwidth=500_000)
        router.config["reticulum"] = {"stamps": False, "interfaces": [radio]}
    listener.listen("rns://")
    listener.start()
    dialer.dial(f"rns://{rns_net.status(listener)['peering_destination']}")
    network.expect_peering(dialer, listener)
    network.start()
    wait_for("a first ping", lambda: ping(dialer, listener.address, timeout=5))
    assert_carried(dialer, listener, "xylem_rns_interface_rx_bytes_total", size=3000)
