"""The host interfaces: a TUN with offloads, and a memif."""

import os
import signal
import stat

import pytest

from observe import interfaces
from testnet import ping, transfer, wait_for, wait_for_ping
from testnet.traffic import tcp_pair


@pytest.mark.heavy
def test_tcp_is_segmented_and_coalesced_and_keeps_its_hash(network, other):
    router = network.router("router", host={"mtu": 1280})
    network.peer(router, other, lane=False)
    network.start()
    wait_for_ping(router, other)
    for ends in ((router, other), (other, router)):
        sent, received = transfer(*ends, 20_000_000)
        assert received == sent
    assert router.metric("xylem_host_segmented_packets_total") > 5000
    assert router.metric("xylem_host_coalesced_packets_total") > 100
    for node in (router, other):
        assert node.run("nstat", "-asz", "TcpInCsumErrors").stdout.split()[2] == "0"


@pytest.mark.heavy
def test_tso_packets_go_whole_to_a_direct_peer_until_the_lane_loses(pair):
    near, far, route = pair
    sent, received = transfer(near, far, 5_000_000)
    assert received == sent
    assert near.metric("xylem_host_bursts_total") > 10
    route.gateway.filter("meta l4proto udp numgen inc mod 100 0 drop")
    sent, received = transfer(near, far, 2_000_000)
    assert received == sent
    bursts = near.metric("xylem_host_bursts_total")
    sent, received = transfer(near, far, 2_000_000)
    assert received == sent
    assert near.metric("xylem_host_bursts_total") == bursts
    assert near.metric("xylem_host_segmented_packets_total") > 500


def test_a_burst_whose_segments_are_too_large_draws_packet_too_big(network):
    near, far = network.router("near", host={"mtu": 9000}), network.router("far", host={"mtu": 1280})
    network.peer(near, far)
    network.start()
    far.ip("route replace 200::/7 dev xylem0 metric 1 advmss 8000")
    sent, received = transfer(near, far, 1_000_000)
    assert received == sent
    assert near.metric("xylem_host_bursts_total") > 0
    assert far.drops()["packet_too_big"] > 0


@pytest.mark.parametrize("cores", [[], [0, 1]], ids=["one_worker", "two_workers"])
def test_a_program_on_a_memif_has_the_routers_address(network, cores):
    memif = network.directory / "host.sock"
    router, peer = network.router("router", host={"memif": str(memif)}), network.router("peer")
    router.config["workers"] = {"cores": cores}
    network.peer(router, peer)
    network.peer(router, network.router("second"), lane=False)  # Streams are dealt out to the workers.
    network.start()
    assert "xylem0" not in interfaces(router)
    assert router.status()["host"]["memif"] == str(memif)
    assert stat.S_IMODE(memif.stat().st_mode) == 0o660

    # The program is another router, whose dedicated port puts a kernel behind the memif.
    device = f"net_memif0,role=client,socket-abstract=no,socket={memif}"
    program = network.router("program", host={"interface": "none"}, ports=[{"device": device, "interface": "mesh"}])
    for _ in range(2):
        program.start()
        wait_for("the memif to connect", lambda: "LOWER_UP" in interfaces(program)["mesh"]["flags"])
        program.ip("link set mesh arp off mtu 1280", f"address add {router.address}/7 dev mesh nodad")
        for target in network.nodes[1:3]:
            wait_for_ping(program, target)
            assert ping(target, router.address, size=1200, count=3)
        client, server = tcp_pair(program, peer, peer.address)
        with client, server:
            for sender, receiver in ((client, server), (server, client)):
                message = os.urandom(50_000)
                sender.sendall(message)
                with receiver.makefile("rb") as stream:
                    assert stream.read(len(message)) == message
        program.stop(signal.SIGKILL)
    assert peer.metric("xylem_host_bursts_total") > 0
    assert router.stop() == 0
    assert not memif.exists()
