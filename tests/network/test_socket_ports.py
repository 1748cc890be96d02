"""Lanes on plain UDP sockets, among themselves and with shared ports."""

import re
import socket

import pytest

from observe import halted, wait_for_drops, wait_for_metric, xdp_program
from testnet import ping, transfer, wait_for, wait_for_ping
from testnet.hosts import run
from testnet.nodes import PORT

MEGABYTE = 1_000_000

REFUSE_GSO = """
#define _GNU_SOURCE
#include <errno.h>
#include <sys/socket.h>
int sendmmsg(int fd, struct mmsghdr* messages, unsigned count, int flags) {
    errno = EIO;
    return messages->msg_hdr.msg_iovlen > 1 || sendmsg(fd, &messages->msg_hdr, flags) < 0 ? -1 : 1;
}
"""


def pair_on_sockets(network, **options):
    near, far = network.router("near"), network.router("far")
    route = network.peer(near, far, **options)
    near.use_socket_ports()
    far.use_socket_ports()
    return near, far, route


def assert_lanes_carry(source, target, size=4 * MEGABYTE):
    before = target.metric("xylem_lane_rx_bytes_total")
    sent, received = transfer(source, target, size)
    assert received == sent
    wait_for_metric(target, "xylem_lane_rx_bytes_total", before + size)
    assert not target.drops().keys() & {"lane_forged", "lane_malformed", "lane_replayed", "fragment_malformed"}


def udp_sends(host):
    counters = host.run("nstat", "-asz", "UdpOutDatagrams", "Udp6OutDatagrams").stdout
    return sum(map(int, re.findall(r"Datagrams\s+(\d+)", counters)))


@pytest.mark.heavy
@pytest.mark.parametrize("ipv6", [False, True], ids=["ipv4", "ipv6"])
def test_bulk_crosses_the_kernel_in_gso_batches(network, ipv6):
    near, far, route = pair_on_sockets(network, ipv6=ipv6)
    network.start()
    assert xdp_program(route.near) is None
    assert_lanes_carry(near, far, 20 * MEGABYTE)
    assert 0 < udp_sends(near) < near.metric("xylem_lane_tx_datagrams_total") / 4


@pytest.mark.heavy
@pytest.mark.parametrize("ipv6", [False, True], ids=["ipv4", "ipv6"])
def test_a_socket_port_works_with_a_shared_one_and_two_workers(network, ipv6):
    near, far = (network.router(name, workers={"cores": [0, 1]}) for name in ("near", "far"))
    network.peer(near, far, gateway=True, ipv6=ipv6)
    near.use_socket_ports()
    network.start()
    for source, target in [(near, far), (far, near)] * 4:  # Each connection may hash to another worker.
        assert_lanes_carry(source, target, MEGABYTE)
    assert near.lane_to(far)["lane_endpoint"].endswith(f":{PORT}")
    assert far.lane_to(near)["lane_endpoint"].endswith(f":{PORT}")


@pytest.mark.heavy
def test_it_takes_jumbo_frames_and_needs_no_offload(network):
    near, far, route = pair_on_sockets(network)
    for end in (route.near, route.far):
        end.host.ip(f"link set {end.interface} mtu 9001")
        end.host.run("ethtool", "-K", end.interface, "tx", "off")
    network.start()
    wait_for("the full path MTU", lambda: near.lane_to(far)["lane_mtu"] == 9001 - 28)
    assert_lanes_carry(near, far)


@pytest.mark.heavy
def test_where_the_kernel_refuses_gso_datagrams_go_singly(network):
    near, far, _ = pair_on_sockets(network)
    library = near.directory / "refuse.so"
    run("cc", "-shared", "-fPIC", "-x", "c", "-o", library, "-", stdin=REFUSE_GSO)
    near.wrapper = ["env", f"LD_PRELOAD={library}"]
    network.start()
    assert_lanes_carry(near, far)
    assert udp_sends(near) > 4 * MEGABYTE / 1500
    assert "port_refused" not in near.drops()


@pytest.mark.parametrize("ipv6", [False, True], ids=["ipv4", "ipv6"])
def test_the_kernel_does_not_fragment_probes_even_when_icmp_asks(network, ipv6):
    near, far, route = pair_on_sockets(network, gateway=True, ipv6=ipv6)
    route.gateway.set_mtu(1400)
    network.start()
    payload = 1400 - (48 if ipv6 else 28)
    wait_for("the path MTU", lambda: (near.lane_to(far) or {}).get("lane_mtu") == payload)
    counters = near.run("nstat", "-asz", "IpFragCreates", "Ip6FragCreates").stdout
    assert re.findall(r"Creates\s+(\d+)", counters) == ["0", "0"]


def test_what_the_hosts_firewall_refuses_is_counted_and_takes_the_stream(network):
    near, far, _ = pair_on_sockets(network)
    network.start()
    wait_for_ping(near, far)
    chain = "chain out { type filter hook output priority 0; meta l4proto udp drop; }"
    near.run("nft", "-f", "-", stdin=f"table inet wall {{\n{chain}\n}}\n")
    wait_for_drops(near, "port_refused")
    wait_for("the lane to be given up", lambda: not near.lane_to(far) and not far.lane_to(near))
    assert ping(near, far.address, count=3)
    near.run("nft", "flush", "ruleset")
    network.wait_for_lane(near, far)


def test_junk_is_counted_and_an_empty_datagram_is_not(network):
    near, far, route = pair_on_sockets(network)
    network.start()
    with near.socket(socket.AF_INET, socket.SOCK_DGRAM) as junk:
        for size in (0, 60_000, 5, 0, 5):
            junk.sendto(bytes(size), (route.far.ipv4, PORT))
        wait_for_drops(far, "lane_malformed", 2)
        assert (far.drops()["lane_malformed"], far.drops()["frame_too_large"]) == (2, 1)
        with halted(far.status()["pids"]["dataplane"]):
            for _ in range(20_000):
                junk.sendto(bytes(1000), (route.far.ipv4, PORT))
    wait_for_drops(far, "port_overrun")
    wait_for_ping(near, far)


def test_no_lane_comes_up_where_gso_batches_arrive_unsplit(network):
    near, far = network.router("near"), network.router("far")
    route = network.peer(near, far)
    near.use_socket_ports()
    far.config["ports"] = ["br0"]  # A bridge has only generic XDP.
    far.ip(
        "link add br0 up type bridge",
        f"link set {route.far.interface} master br0",
        f"address flush dev {route.far.interface}",
        f"address add {route.far.ipv4}/24 dev br0",
    )
    network.start(settle=False)
    wait_for_drops(far, "lane_forged", 3)
    assert [row["lane"] for row in near.peers()] == ["probing"]
    sent, received = transfer(near, far, MEGABYTE)
    assert received == sent
    near.run("ethtool", "-K", route.near.interface, "tx-udp-segmentation", "off")
    network.wait_for_lane(near, far)


def test_discovery_works_on_the_same_port_and_its_beacons_are_no_junk(network):
    routers = network.router("near"), network.router("far")
    route = network.connect(*routers)
    for router in routers:
        router.config["multicast"] = [{"interface": "^eth"}]
        router.add_port(route.near.interface)
        router.use_socket_ports()
    network.start()
    network.wait_for_lane(*routers)
    for router in routers:
        wait_for_metric(router, "xylem_stream_beacons_sent_total", 2)
        assert "lane_unknown_version" not in router.drops()


def test_a_restarted_dataplane_gets_its_sockets_back_without_the_privileges_of_xdp(network):
    near, far, _ = pair_on_sockets(network)
    far.wrapper = ["setpriv", "--bounding-set=-net_raw,-sys_admin,-ipc_lock,-bpf"]
    network.start()
    far.kill("dataplane")
    assert far.status()["restarts"] == 1
    network.wait_for_lane(near, far)
    wait_for_ping(near, far)
    assert far.stop() == 0
