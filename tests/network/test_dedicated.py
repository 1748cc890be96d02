"""DPDK has the device, and the kernel sees the network through a TAP. Virtual devices stand in for cards."""

import socket
import sys

import pytest

from observe import interfaces, tcp_connections, wait_for_drops
from testnet import End, ping, transfer, wait_for, wait_for_ping
from testnet.nodes import PORT

ETH_P_ALL = 3

# UDP to a closed port and stray TCP segments, from ever new ports, until it is stopped.
FLOOD = """
import os, socket, sys
udp, tcp = socket.socket(type=socket.SOCK_DGRAM), socket.socket(type=socket.SOCK_RAW, proto=socket.IPPROTO_TCP)
udp.setsockopt(socket.IPPROTO_UDP, 103, 100)  # UDP_SEGMENT: sixty datagrams to a call.
while True:
    udp.sendto(bytes(6000), (sys.argv[1], 9))
    tcp.sendto(os.urandom(2) + (9001).to_bytes(2) + bytes(8) + b"\\x50\\x10" + bytes(6), (sys.argv[1], 0))
"""


def give_away(end, device):
    """Takes a veth from its kernel, as binding a card to DPDK does. Returns the TAP that will stand in."""
    router = end.host
    router.sysctl(f"ipv6/conf/{end.interface}/disable_ipv6", 1)
    router.ip(f"address flush dev {end.interface}", f"link set {end.interface} arp off")
    chain = f"chain c {{ type filter hook prerouting priority 0; iifname {end.interface} drop; }}"
    router.run("nft", "--file", "-", stdin=f"table inet deaf {{\n{chain}\n}}\n")
    router.config["ports"] = [{"device": device.format(end.interface), "interface": "wan0"}]
    return End(router, "wan0", end.link, end.side)


def start_behind(tap):
    tap.host.start()
    tap.configure()


def join(network, dialer, tap, *, ipv6=False):
    dialer.cli("peers", "add", f"tcp://[{tap.ipv6}]:{PORT}" if ipv6 else f"tcp://{tap.ipv4}:{PORT}")
    network.wait_for_lane(dialer, tap.host)
    wait_for_ping(dialer, tap.host)


@pytest.fixture
def dedicated(network):
    """A router with a shared port, and the TAP of one with a dedicated port."""
    peer, router = network.router("peer"), network.router("router")
    route = network.connect(peer, router)
    peer.add_port(route.near.interface)
    tap = give_away(route.far, "net_af_packet0,iface={},framecnt=4096")
    peer.start()
    start_behind(tap)
    return peer, tap


def assert_kernel_answers(peer, tap):
    peer.ip("neighbour flush all")
    assert ping(peer, tap.ipv4, count=5)
    assert ping(peer, tap.ipv6, count=5)
    assert peer.ip("neighbour show").count(interfaces(tap.host)["wan0"]["address"]) >= 2


@pytest.mark.heavy
@pytest.mark.parametrize("ipv6", [False, True], ids=["ipv4", "ipv6"])
def test_the_kernel_answers_through_the_tap_and_the_lane_passes_it_by(network, dedicated, ipv6):
    peer, tap = dedicated
    router = tap.host
    assert_kernel_answers(peer, tap)
    assert router.metric("xylem_exception_frames_total", direction="from_kernel") >= 12
    join(network, peer, tap, ipv6=ipv6)
    for ends in ((peer, router), (router, peer)):
        sent, received = transfer(*ends, 5_000_000)
        assert received == sent
    assert router.metric("xylem_lane_rx_bytes_total") > 5_000_000
    assert router.metric("xylem_exception_frames_total") < 500
    assert router.stop() == 0
    assert "wan0" not in interfaces(router)


@pytest.mark.heavy
def test_the_kernel_answers_and_the_peering_holds_under_a_flood(network, dedicated):
    peer, tap = dedicated
    router = tap.host
    join(network, peer, tap)
    assert_kernel_answers(peer, tap)
    stream = tcp_connections(peer, PORT)
    flood = peer.spawn(sys.executable, "-c", FLOOD, tap.ipv4, log=peer.directory / "flood.log")
    wait_for_drops(router, "exception_full", 10_000)
    for _ in range(5):
        rekeys = router.metric("xylem_handshakes_total", use="lane")
        peer.control("rekey")  # It needs the stream in both directions.
        wait_for("a rekey", lambda rekeys=rekeys: router.metric("xylem_handshakes_total", use="lane") > rekeys)
        peer.ip(*(f"neighbour delete {address} dev eth{tap.link}" for address in (tap.ipv4, tap.ipv6)))
        # The device's own ring may overflow too, and then loses frames of every kind.
        for address in (tap.ipv4, tap.ipv6, router.address):
            assert len(ping(peer, address, count=10, interval=0.02).times_ms) >= 5
    assert flood.poll() is None
    assert tcp_connections(peer, PORT) == stream
    assert router.metric("xylem_stream_links_closed_total") == 0


def test_the_tap_and_its_addresses_outlive_the_dataplane(network, dedicated):
    peer, tap = dedicated
    router = tap.host
    join(network, peer, tap)
    router.run("kill", "-KILL", router.status()["pids"]["dataplane"])
    router.wait_for_status("a restart", lambda status: status["restarts"] == 1)
    network.wait_for_lane(peer, router)
    wait_for_ping(peer, router)
    assert router.stop() == 0


def test_jumbo_frames_take_nothing_but_the_mtu_of_the_taps(network):
    near, far = network.router("near"), network.router("far")
    vhost_socket = network.directory / "vhost.sock"
    far.config["ports"] = [{"device": f"net_vhost0,iface={vhost_socket}", "interface": "wan0"}]
    near.config["ports"] = [{"device": f"virtio_user0,path={vhost_socket}", "interface": "wan0"}]
    taps = End(far, "wan0", 1, 2), End(near, "wan0", 1, 1)
    for tap in taps:
        start_behind(tap)
    join(network, near, taps[0], ipv6=True)
    wait_for("the usual MTU", lambda: near.lane_to(far)["lane_mtu"] == 1452)

    for router in (near, far):
        router.ip("link set wan0 mtu 9000")
    for router, other in ((near, far), (far, near)):
        wait_for("jumbo datagrams", lambda r=router, o=other: (r.lane_to(o) or {}).get("lane_mtu") == 8952)
        assert router.status()["host"]["mtu"] == interfaces(router)["xylem0"]["mtu"] == 8900
    assert ping(near, taps[0].ipv4, "-M", "do", size=8972)
    assert ping(near, far.address, count=2)  # Until the labels are acknowledged, frames carry their headers.
    assert ping(near, far.address, "-M", "do", size=8852, count=3)
    assert near.metric("xylem_lane_tx_fragments_total") == far.metric("xylem_lane_tx_fragments_total") == 0


def has_right_udp_checksum(packet):
    data = packet[8:] + bytes(len(packet) % 2)
    words = sum(int.from_bytes(data[at : at + 2]) for at in range(0, len(data), 2))
    return packet[46:48] != bytes(2) and (words + socket.IPPROTO_UDP + len(packet) - 40) % 0xFFFF == 0


def test_a_device_with_several_queues_fills_in_the_checksums(network):
    peer, router = network.router("peer"), network.router("router", workers={"cores": [0, 1]})
    route = network.connect(peer, router)
    peer.add_port(route.near.interface)
    tap = give_away(route.far, "net_tap0,iface=wire")
    peer.start()
    start_behind(tap)
    router.ip(
        "link set wire address 02:00:00:00:00:01",
        "link add cable up type bridge mcast_snooping 0",
        *(f"link set {end} master cable" for end in ("wire", route.far.interface)),
    )

    def is_ours(packet):
        return packet[6] == socket.IPPROTO_UDP and packet[8:24] == socket.inet_pton(socket.AF_INET6, tap.ipv6)

    with router.socket(socket.AF_PACKET, socket.SOCK_DGRAM) as wire:
        wire.bind(("wire", ETH_P_ALL))
        join(network, peer, tap, ipv6=True)
        datagrams = (packet for packet in iter(lambda: wire.recv(2000), None) if is_ours(packet))
        assert all(has_right_udp_checksum(next(datagrams)) for _ in range(10))
    for _ in range(6):  # Each connection may hash to another worker.
        sent, received = transfer(router, peer, 200_000)
        assert received == sent
    assert "trying" not in router.log.read_text(), "it should have got two queues and their interrupts"
    router.ip("link set wire down")
    wait_for("the TAP to lose its carrier", lambda: "NO-CARRIER" in interfaces(router)["wan0"]["flags"])
