"""Devices and clients that misbehave."""

import contextlib
import os
import time
from pathlib import Path

import pytest

import rns_net
from rns_net import HUB, rns_router
from testnet import ping, wait_for, wait_for_ping
from testnet.cables import Port
from testnet.radio import Air, RNode
from testnet.rns_wire import Client, Owner, framed, link_packet, open_link


def descriptors(router):
    return [len(list(Path(f"/proc/{pid}/fd").iterdir())) for pid in router.pids()]


@pytest.mark.long
def test_a_radio_works_again_after_each_of_twenty_unpluggings(network, rack):
    air = Air(rack)
    radios = RNode(air), RNode(air)
    near, far = (rns_router(network, f"router{n}", rns_net.radio(radios[n], 7, 500_000)) for n in range(2))
    network.start()
    responder = rns_net.status(far)["probe_responder"]
    near.cli("rns", "probe", responder)
    before = descriptors(near)
    for _ in range(20):
        radios[0].unplug()
        wait_for("the radio to be missed", lambda: rns_net.interface(near, "radio")["error"])
        assert rns_net.paths(near) == {}
        radios[0].port.plug()
        plugged = time.monotonic()
        rns_net.wait_until_up(near)
        near.cli("rns", "probe", responder)
        assert time.monotonic() - plugged < 10
    wait_for("as many descriptors as before", lambda: descriptors(near) <= before)
    row = rns_net.interface(near, "radio")
    assert (row["rssi_dbm"], row["snr_db"]) == (RNode.rssi_dbm, RNode.snr_db)
    near.stop()
    wait_for("the radio to be turned off", lambda: not radios[0].is_on)


def test_devices_that_do_not_work_are_named_while_all_else_runs(network, rack):
    radio = RNode(Air(rack))
    silent = Port(rack, lambda _: None)
    causes = {"missing": "plug it in", "file": "not a serial port", "silent": "no RNode answers", "loud": "tx_power 17"}
    router = rns_router(
        network,
        "router",
        HUB,
        {"name": "missing", "type": "serial", "device": str(network.directory / "absent")},
        {"name": "file", "type": "kiss", "device": "/dev/null"},
        rns_net.radio(radio) | {"name": "silent", "device": str(silent.path)},
        rns_net.radio(radio) | {"name": "loud", "tx_power": 22},
    )
    network.start()
    for cause in causes.values():
        rns_net.wait_for_text(router.log, cause)
    assert all(cause in rns_net.interface(router, name)["error"] for name, cause in causes.items())
    open_link(Client(router), Client(router))


def test_noise_costs_only_the_frames_that_it_hits(network, rack):
    port = Port(rack, lambda _: None)
    router = rns_router(network, "router", {"type": "serial", "device": str(port.path)})
    network.start()
    rns_net.wait_until_up(router)
    owners = [Owner() for _ in range(50)]
    for number, owner in enumerate(owners):
        port.write(framed(Owner().announce())[: number + 3] + os.urandom(40 * number) + framed(owner.announce()))
    wait_for("all whole announces", lambda: rns_net.paths(router).keys() == {owner.hash.hex() for owner in owners})
    wait_for("the noise to be counted", lambda: router.metric("xylem_rns_interface_noise_total"))


def test_a_replay_moves_no_path_and_paths_go_with_their_client(network):
    router = rns_router(network, "router", HUB)
    network.start()
    owner, home, replayer = Owner(), Client(router), Client(router)
    old = owner.announce(age=60)
    home.send(old, owner.announce())
    wait_for("both", lambda: router.metric("xylem_rns_events_total", event="announce_accepted") == 2)
    before = rns_net.paths(router)[owner.hash.hex()]["interface"]
    replayer.send(old)
    wait_for("the replay", lambda: router.metric("xylem_rns_drops_total", reason="announce_stale"))
    assert rns_net.paths(router)[owner.hash.hex()]["interface"] == before
    home.socket.close()
    wait_for("the path to go", lambda: not rns_net.paths(router))


@pytest.mark.heavy
def test_deaf_flapping_and_flooding_clients_harm_nobody_else(network):
    router, peer = rns_router(network, "router", HUB), network.stock("peer")
    network.peer(peer, router)
    network.start()
    wait_for_ping(peer, router)
    caller, server, flooder, deaf = (Client(router) for _ in range(4))
    link, to_the_deaf = open_link(caller, server), open_link(flooder, deaf)
    memory = router.resident_bytes()

    for _ in range(10):
        flooder.send(*(link_packet(to_the_deaf, 8000) for _ in range(1000)), *(Owner().announce() for _ in range(500)))
        for _ in range(100):
            with contextlib.closing(Client(router).socket) as flapping:
                flapping.send(b"\x7e\x01")
        packet = link_packet(link, 100)
        caller.send(packet)
        server.receive(packet[2:])
        assert ping(peer, router.address)
    assert router.metric("xylem_rns_drops_total", reason="interface_full") > 5000
    assert router.resident_bytes() - memory < 30 << 20
    assert router.metric("xylem_stream_links_closed_total") == 0
    wait_for("the flapping clients to be forgotten", lambda: rns_net.interface(router, "hub")["clients"] == 4)
