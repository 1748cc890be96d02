"""`xylem reload` and SIGHUP."""

import json
import signal
import socket
from pathlib import Path

import pytest

import rns_net
from observe import interfaces, tcp_connections, wait_for_drops, wait_for_refusal
from testnet import Flow, ping, transfer, wait_for, wait_for_ping
from testnet.nodes import PORT
from testnet.radio import Air, RNode
from testnet.sites import add_segment, add_site, add_station, join, site_prefixes, vias, wait_for_tables


def descriptors(router):
    return [len(list(Path(f"/proc/{pid}/fd").iterdir())) for pid in router.pids()]


def blast(source, target, count):
    with source.socket(kind=socket.SOCK_DGRAM) as sender:
        for _ in range(count):
            sender.sendto(bytes(1000), (target.address, 9))


@pytest.mark.paced
@pytest.mark.parametrize("how", ["command", "signal"])
def test_adding_one_peer_and_removing_another_loses_no_packet_of_a_third(network, how):
    hub, steady, old, new = (network.router(name) for name in ("hub", "steady", "old", "new"))
    network.peer(hub, steady)
    old_uri = network.peer(hub, old).uri()
    new_uri = network.connect(hub, new).uri()
    network.rank(hub)
    network.start()
    wait_for_ping(hub, steady)
    streams = len(tcp_connections(hub, PORT))
    with Flow(hub, steady) as there, Flow(steady, hub) as back:
        there.advance()
        hub.config["peers"].remove(old_uri)
        hub.dial(new_uri)
        if how == "command":
            assert hub.reload()["applied"] == ["peers"]
        else:
            hub.write_config()
            hub.process.send_signal(signal.SIGHUP)
        wait_for_ping(steady, new)
        wait_for("the old peering to end", lambda: not old.links_to(hub) and not hub.links_to(old), 10)
        there.advance()
    assert (there.lost, there.overtaken, back.lost, back.overtaken) == ([], [], [], [])
    assert len(tcp_connections(hub, PORT)) == streams
    assert steady.metric("xylem_stream_links_opened_total") == 1


def test_a_rate_and_a_cost_change_on_the_live_link(pair):
    near, far, route = pair
    near.config["peers"] = [{"uri": route.uri(), "rate": "1 Mbit/s", "cost": 77}]
    near.config["queue"] = {"limit": "64 KiB"}
    assert near.reload()["applied"] == ["peers", "queue.limit"]
    row = wait_for("the rate", lambda: (row := near.lane_to(far))["rate_bps"] and row)
    assert (row["rate_bps"], row["cost"]) == (1_000_000, 77)
    blast(near, far, 300)  # Far less than the earlier limit.
    wait_for_drops(near, "queue_full")

    near.config["peers"] = [route.uri()]
    near.reload()
    wait_for("the rate to go", lambda: near.lane_to(far)["rate_bps"] is None)
    assert near.metric("xylem_stream_links_opened_total") == 1


def test_queues_grow_and_change_their_discipline_while_they_hold_packets(network):
    near, far = network.router("near", queue={"limit": "1 MiB", "total": "1 MiB"}), network.router("far")
    network.peer(near, far)
    near.shape("2 Mbit/s")
    network.start()
    wait_for_ping(near, far)
    blast(near, far, 200)
    near.config["queue"] = {"limit": "64 MiB", "total": "64 MiB", "discipline": "oldest_per_byte"}
    assert near.reload()["need_restart"] == []
    # More than all the memory that the worker started with.
    wait_for("a long queue", lambda: blast(near, far, 2000) or near.metric("xylem_queue_bytes") > 30 << 20)
    assert not {"queue_full", "no_buffer"} & near.drops().keys()
    near.config["peers"][0]["rate"] = "none"
    near.reload()
    wait_for("it to drain", lambda: near.metric("xylem_queue_bytes") == 0)
    sent, received = transfer(near, far, 2_000_000)
    assert sent == received


def test_a_bad_file_leaves_the_running_config_in_force(pair):
    near, far, _ = pair
    near.config_file.write_text(f"run_dir: {near.run_dir}\npeers: []\nqueue: {{limt: 1 MiB}}\n")
    refusal = near.cli("reload", check=False)
    assert refusal.returncode == 2
    assert f"{near.config_file}:3: queue.limt" in refusal.stderr
    near.process.send_signal(signal.SIGHUP)
    wait_for("the log", lambda: "did you mean limit?; the running config stays in force" in near.log.read_text())
    # The operator can still look at the router.
    assert "queue.limt" in near.cli("peers").stderr
    assert near.lane_to(far)
    assert ping(near, far.address)


def test_what_cannot_be_opened_undoes_the_whole_reload(network):
    router = network.router("router")
    join(router)
    network.start()
    before = descriptors(router)[0]
    add_segment(router)
    router.dial("tcp://192.0.2.1:9001")
    router.config["reticulum"] = {"interfaces": [{"type": "tcp_server", "listen": PORT}]}
    router.write_config()
    refusal = router.cli("reload", check=False)
    assert refusal.returncode == 1
    assert str(PORT) in refusal.stderr
    assert "xy-blue" not in interfaces(router)
    assert router.peers() == []
    assert descriptors(router)[0] == before


def test_it_names_what_needs_a_restart_until_there_is_one(pair):
    near, far, _ = pair
    near.config.update(lane={"port": 9009}, group={"password": "hunter2", "announce": "10.1.0.0/16"}, nodeinfo={"a": 1})
    result = near.reload()
    assert (result["applied"], result["need_restart"]) == (
        ["nodeinfo"],
        ["lane.port", "group.password", "group.announce"],
    )
    assert "lane.port, group.password" in near.cli("reload").stdout
    assert "hunter2" not in near.log.read_text()
    assert ping(near, far.address)


def test_planes_that_restart_have_the_reloaded_config(network):
    near, far = network.router("near"), network.router("far")
    route = network.connect(near, far)
    network.start()
    near.dial(route.uri())
    near.reload()
    near.config_file.write_text(json.dumps({"run_dir": str(near.run_dir)}))
    near.kill("control")
    assert near.status()["restarts"] == 1
    wait_for_ping(near, far)
    near.stop()


def test_a_peer_that_a_command_added_stays_and_a_key_that_is_no_longer_allowed_goes(network):
    hub, welcome, unwelcome, added = (network.router(name) for name in ("hub", "welcome", "unwelcome", "added"))
    network.peer(welcome, hub, lane=False)
    network.peer(unwelcome, hub)
    uri = network.connect(hub, added).uri()
    network.start()
    hub.cli("peers", "add", uri)
    network.wait_for_peering(hub, added)
    hub.config["allowed_keys"] = [welcome.key]
    hub.reload()
    assert wait_for_refusal(hub)["key"] == unwelcome.key
    assert {row["key"] for row in hub.peers() if row["up"]} == {welcome.key, added.key}
    assert [router.metric("xylem_stream_links_opened_total") for router in (welcome, added)] == [1, 1]


@pytest.mark.parametrize("protocol", ["link_state", "distance_vector"])
def test_prefixes_and_routes_come_and_go(network, line, protocol):
    left, _, right = line
    join(*line, routing=[protocol])
    here, there = add_site(network, left, 1), add_site(network, right, 2, announce=False)
    network.start()
    right.config["group"]["announce"] = site_prefixes(2)
    right.reload()
    wait_for_ping(here, there)

    left.config["routes"] = [{"prefix": "10.9.0.0/16", "via": right.key}]
    left.reload()
    wait_for("the static route", lambda: vias(left, "10.9.0.0/16") == {right.key})
    assert ping(here, there.address)

    left.config["routes"] = right.config["group"]["announce"] = []
    left.reload()
    right.reload()
    wait_for("both to go", lambda: not vias(left, "10.9.0.0/16") and not vias(left, "10.2.0.0/16"))
    wait_for_tables(left)
    assert not {"10.9.0.0/16", "10.2.0.0/16"} & set(left.ip("route").split())


def test_the_routing_protocol_can_be_exchanged(network, line):
    join(*line)
    here, there = add_site(network, line[0], 1), add_site(network, line[2], 2)
    network.start()
    join(*line, routing=["distance_vector"])
    for router in line:
        router.reload()
    wait_for_ping(here, there)
    rows = json.loads(line[0].cli("routes", "--all", "--json").stdout)
    assert {row["protocol"] for row in rows} == {"static", "distance_vector"}


@pytest.mark.paced
def test_segments_come_and_go_beside_one_that_carries_traffic(network):
    near, far = network.router("near", workers={"cores": [0, 1]}), network.router("far")
    network.peer(near, far)
    join(near, far)
    blue, red, green = ({"name": name, "interface": f"xy-{name}"} for name in ("blue", "red", "green"))
    near.config["segments"], far.config["segments"] = [red, blue], [blue]
    network.start()
    here, there = add_station(network, near, 1), add_station(network, far, 2)
    here.uses_ipv6 = there.uses_ipv6 = True
    wait_for_ping(here, there)
    held = descriptors(near)[:2]
    with Flow(here, there) as flow:
        for number, router in enumerate((near, far), 1):
            router.config["segments"] = [blue, {**green, "mtu": 1400}]
            router.reload()
            router.ip(f"address add 192.168.9.{number}/24 dev xy-green")
        wait_for("the new segment", lambda: ping(near, "192.168.9.2", timeout=0.5))
        wait_for("the old TAP to go", lambda: "xy-red" not in interfaces(near))
        near.config["segments"][1]["mtu"] = 1300
        near.reload()
        assert interfaces(near)["xy-green"]["mtu"] == 1300
        assert ping(near, "192.168.9.2")
        flow.advance()
    assert flow.lost == []
    assert {row["segment"] for row in json.loads(near.cli("macs", "--json").stdout)} == {"blue", "green"}
    wait_for("as many descriptors as before", lambda: descriptors(near)[:2] == held)


def test_a_first_radio_is_added_retuned_and_removed(network, rack):
    rnode = RNode(Air(rack))
    router = network.router("router")
    network.start()
    router.config["reticulum"] = {"interfaces": [rns_net.HUB, rns_net.radio(rnode)]}
    assert router.reload()["applied"] == ["reticulum.interfaces"]
    rns_net.wait_until_up(router)
    with router.socket() as client:
        client.connect(("::1", rns_net.HUB["listen"]))
        wait_for("the client", lambda: rns_net.interface(router, "hub")["clients"] == 1)

        router.config["reticulum"]["interfaces"][1] = rns_net.radio(rnode, spreading_factor=7)
        router.reload()
        rns_net.wait_until_up(router)
        assert rns_net.interface(router, "radio")["bitrate"] > 5000

        router.config["reticulum"]["interfaces"].pop()
        router.reload()
        router.config["reticulum"]["interfaces"] = [{**rns_net.HUB, "listen": f"127.0.0.1:{rns_net.HUB['listen']}"}]
        assert router.reload()["need_restart"] == ["reticulum.interfaces"]
        assert [(row["name"], row["clients"]) for row in rns_net.status(router)["interfaces"]] == [("hub", 1)]
