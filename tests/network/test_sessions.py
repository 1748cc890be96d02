"""What programs on a router's host, and on the LAN behind it, get from the mesh."""

import socket

import pytest

from observe import interfaces, wait_for_drops
from testnet import Identity, Router, ping, wait_for, wait_for_ping

LARGEST_PING = 65535 - 48


def test_the_first_ping_is_answered(network, line):
    left, _, right = line
    network.start()
    assert left.sessions() == []
    assert ping(left, right.address)
    [session] = left.sessions()
    assert (session["key"], session["address"], session["kind"]) == (right.key, right.address, "native")
    assert session["coords"] == right.status()["coords"]


def test_a_burst_that_waits_for_a_session_arrives_whole(network, line):
    left, _, right = line
    network.start()
    assert ping(left, right.address, "-l", "8", count=8)


def test_a_source_address_that_is_not_ours_is_dropped(pair):
    near, far, _ = pair
    borrowed = str(Identity.generate().address)
    near.ip(f"address add {borrowed}/128 dev lo nodad")
    before = near.drops()["packet_wrong_source"]
    with far.socket(kind=socket.SOCK_DGRAM) as inbox:
        inbox.bind((far.address, 0))
        for source in (borrowed, near.address):
            with near.socket(kind=socket.SOCK_DGRAM) as sender:
                sender.bind((source, 0))
                sender.sendto(b"hello", inbox.getsockname())
        assert inbox.recvfrom(100)[1][0] == near.address
    wait_for_drops(near, "packet_wrong_source", before + 1)


def test_a_router_without_a_host_interface_still_relays(network, line):
    left, relay, right = line
    relay.config["host"] = {"interface": "none"}
    network.start()
    assert "xylem0" not in interfaces(relay)
    assert ping(left, right.address)


def test_the_kind_of_session_suits_the_other_end(network, other):
    router = network.router("router")
    network.peer(router, other)
    network.start()
    wait_for_ping(router, other)
    assert ping(router, other.address, size=1000, count=3)
    [session] = router.sessions()
    assert session["kind"] == ("native" if isinstance(other, Router) else "stock")
    assert min(session["rx_bytes"], session["tx_bytes"]) >= 3000


def test_a_lan_behind_the_router_uses_its_subnet(network, other):
    router, lan = network.router("router"), network.host("lan")
    network.peer(router, other)
    inside = network.connect(router, lan)
    router_address, lan_address = router.identity.subnet[1], router.identity.subnet[2]
    router.forward()
    router.ip(f"address add {router_address}/64 dev {inside.near.interface} nodad")
    lan.ip(f"address add {lan_address}/64 dev {inside.far.interface} nodad", f"route add 200::/7 via {router_address}")
    network.start()
    wait_for(f"{other.name} to find the subnet", lambda: ping(other, str(lan_address), timeout=0.5))
    assert ping(lan, other.address, count=3)


def test_the_largest_packet_passes_both_ways(network, other):
    router = network.router("router")
    if isinstance(other, Router):
        other.config["host"] = {"mtu": 65535}
    network.peer(router, other, lane=False)
    network.start()
    wait_for_ping(other, router)
    assert interfaces(router)["xylem0"]["mtu"] == 65535
    assert ping(other, router.address, "-M", "do", size=LARGEST_PING)
    assert ping(router, other.address, "-M", "do", size=LARGEST_PING)


def test_an_automatic_mtu_limits_only_what_the_host_sends(network):
    router, stock = network.router("router"), network.stock("stock")
    network.peer(router, stock)
    router.add_port(network.connect(router, network.host("unused")).near.interface)
    network.start()
    wait_for_ping(stock, router)
    assert interfaces(router)["xylem0"]["mtu"] == 1400
    assert ping(stock, router.address, "-M", "do", size=LARGEST_PING)


def test_a_packet_above_an_explicit_mtu_gets_packet_too_big(network, other):
    router = network.router("router", host={"mtu": 1400})
    network.peer(router, other, lane=False)
    network.start()
    wait_for_ping(other, router)
    assert ping(other, router.address, "-M", "do", size=1400 - 48)
    assert "mtu=1400" in ping(other, router.address, "-M", "do", size=1401 - 48).output
    assert "mtu 1400" in other.ip(f"route get {router.address}")
    assert ping(other, router.address, size=5000)


@pytest.mark.parametrize("password", [None, "another"])
def test_a_session_password_keeps_others_out_but_lets_them_relay(network, password):
    left, right = (network.router(name, session_password="shared") for name in ("left", "right"))
    relay = network.router("relay", session_password=password) if password else network.stock("relay")
    network.peer(left, relay)
    network.peer(right, relay)
    network.start()
    wait_for_ping(left, right)
    assert ping(left, relay.address, count=5, timeout=1).times_ms == []
    assert ping(relay, right.address, count=5, timeout=1).times_ms == []
    for router in (left, right):
        assert relay.key not in [row["key"] for row in router.sessions() if row["kind"] != "pending"]
