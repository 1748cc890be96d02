"""Forwarding through crashes, hangs and cuts."""

import os
import re
import signal
from collections import Counter
from pathlib import Path

import pytest

from observe import alive, process_status, wait_for_metric
from testnet import Flow, ping, transfer, wait_for, wait_for_ping
from testnet.sites import add_site, join, vias


def place_of(router):
    status = router.status()
    return (
        status["root"],
        status["coords"],
        sorted((row["key"], row["tree_port"]) for row in router.peers() if row["up"]),
    )


def wait_for_streams(router, count):
    wait_for("its streams", lambda: sum(row["up"] and not row["note"] for row in router.peers()) == count)


def wait_until_steady(router):
    wait_for("it to be out of any crash loop", lambda: router.control("status")["result"]["uptime_s"] > 1.1)


@pytest.mark.paced
@pytest.mark.parametrize("root", [0, 1], ids=["below a root", "as the root"])
def test_a_relay_loses_nothing_and_keeps_its_place_when_its_control_plane_is_killed(network, line, root):
    left, relay, right = line
    network.rank(line[root])
    network.start()
    wait_for_ping(left, right)
    before = [place_of(router) for router in line]
    dataplane = relay.status()["pids"]["dataplane"]
    with Flow(left, right, rate=100) as there, Flow(right, left, rate=100) as back:
        for _ in range(3):
            relay.kill("control")
            wait_for_streams(relay, 2)
            there.advance(30)
    assert (there.lost, back.lost) == ([], [])
    assert [place_of(router) for router in line] == before
    status = relay.status()
    assert (status["restarts"], status["pids"]["dataplane"]) == (3, dataplane)
    assert "xylem-control was ended by signal 9" in status["last_crash"]["reason"]
    assert left.metric("xylem_lane_failures_total") == 0
    relay.stop()


@pytest.mark.paced
def test_sessions_outlast_the_control_plane_and_are_rekeyed_after_it(pair):
    near, far, _ = pair
    with Flow(near, far) as there, Flow(far, near) as back:
        near.kill("control")
        assert [(row["key"], row["kind"]) for row in near.sessions()] == [(far.key, "native")]
        wait_for_streams(near, 1)
        near.cli("rekey")
        for use in ("lane", "session"):
            wait_for_metric(near, "xylem_handshakes_total", 1, use=use)
        there.advance()
    assert (there.lost, back.lost) == ([], [])
    assert "shared_memory_invalid" not in near.drops()
    near.stop()


def test_stock_peers_and_sessions_come_back_after_the_control_plane(network):
    router, stock = network.router("router"), network.stock("stock")
    network.peer(router, stock)
    router.shape("20 Mbit/s")
    network.start()
    wait_for_ping(router, stock)
    with Flow(router, stock, rate=2000):  # So that frames for the stream are under way.
        router.kill("control")
    wait_for_ping(router, stock)
    sent, received = transfer(router, stock, 1_000_000)
    assert sent == received
    router.stop()


def test_a_member_has_only_current_routes_after_its_control_plane(network, line):
    left, _, right = line
    join(*line)
    here, there = add_site(network, left, 1), add_site(network, right, 2)
    network.start()
    wait_for_ping(here, there)
    left.cli("routes", "add", "10.9.0.0/16", "fd00:9::/48", "--via", right.key)
    left.kill("control")
    wait_for_ping(here, there)
    assert not vias(left, "10.9.0.0/16")
    left.ip("route add 10.9.0.0/16 dev xylem0", "route add fd00:9::/48 dev xylem0")
    assert not ping(here, "10.9.0.1", timeout=0.1)
    assert not ping(here, "fd00:9::1", timeout=0.1)
    assert left.drops()["no_site_route"] == 2
    left.stop()


@pytest.mark.long
@pytest.mark.parametrize("plane", ["control", "dataplane"])
def test_a_plane_that_hangs_is_replaced(network, line, plane):
    left, relay, right = line
    network.start()
    wait_for_ping(left, right)
    hung = relay.status()["pids"][plane]
    with Flow(left, right, rate=20) as flow:
        os.kill(hung, signal.SIGSTOP)
        wait_for("the supervisor to end it", lambda: not alive(hung), 60)
        wait_for_streams(relay, 2)
        flow.advance(10)
    assert plane == "dataplane" or flow.lost == []
    assert "hung for 15 s" in relay.status()["last_crash"]["reason"]
    relay.stop()


def resources(router):
    """Descriptors and threads of each process, and the resident memory of all."""
    pids = sorted(router.pids(), key=lambda pid: process_status(f"/proc/{pid}")["Name"])
    counts = [len(list(Path(f"/proc/{pid}/{part}").iterdir())) for pid in pids for part in ("fd", "task")]
    return counts, router.resident_bytes()


def nonces(capture):
    """The sender, channel, key index and counter of each lane datagram over IPv4 in a pcapng file."""
    data, found = capture.read_bytes(), []
    while len(data) >= 12 and len(data) >= (size := int.from_bytes(data[4:8])):
        if int.from_bytes(data[:4]) == 6:
            frame = data[28:]
            found.append(frame[26:30] + frame[42:58])
        data = data[size:]
    return found


@pytest.mark.long
@pytest.mark.paced
def test_twenty_kills_cost_little_and_leave_nothing_behind(network, line):
    left, relay, right = line
    network.start()
    wait_for_ping(left, right)
    capture, log = left.directory / "capture", left.directory / "capture.log"
    port = left.config["ports"][0]["interface"]
    reader = left.spawn(left.program, "capture", "-c", left.config_file, "-i", port, "-s", "58", capture, log=log)
    gaps, held = Counter(), []
    for plane in ["dataplane", "control"] * 10:
        with Flow(left, right, rate=100) as flow:
            flow.LONGEST_STRAGGLE = 0.2
            relay.kill(plane)
            flow.advance(1)
            wait_for("both lanes", lambda: relay.lane_to(left) and relay.lane_to(right))
            wait_for_streams(relay, 2)
            wait_until_steady(relay)
        gaps[plane] = max(gaps[plane], len(flow.lost))
        held.append(resources(relay))
    print(f"most packets lost at 100 a second: {dict(gaps)}")
    assert gaps["control"] == 0
    assert gaps["dataplane"] <= 200
    assert held[-1][0] == held[1][0]
    assert held[-1][1] < held[1][1] + (2 << 20)
    reader.terminate()
    reader.wait(30)
    seen = nonces(capture)
    assert len(set(seen)) == len(seen) > 2000
    relay.stop()
    assert "xdp" not in relay.ip("link")


def test_a_crash_loop_backs_off_and_shows_in_status(network):
    router = network.router("router")
    network.start()

    def kill_control_and_ask():
        for pid in router.pids():
            if alive(pid) and process_status(f"/proc/{pid}")["Name"] == "xylem-control" and router.ready():
                os.kill(pid, signal.SIGKILL)
        return "crash loop" in router.cli("status", check=False).stderr

    wait_for("the loop to show", kill_control_and_ask)
    delays = [int(delay) for delay in re.findall(r"again in (\d+) ms", router.log.read_text())]
    assert delays[-3:] == [delays[-1] // 4, delays[-1] // 2, delays[-1]]
    router.wait_for_status("it to end", lambda status: not status["crash_loop"])
    assert "signal 9" in router.cli("status").stdout
    router.stop()


@pytest.mark.paced
@pytest.mark.parametrize("root", [0, 1, 2], ids=["from the root", "to the root", "off the tree"])
def test_traffic_leaves_a_link_that_falls_silent(network, root):
    routers = near, far, third = [network.router(name) for name in ("near", "far", "third")]
    direct = network.peer(near, far, gateway=True)
    network.peer(near, third)
    network.peer(far, third)
    network.rank(routers[root])
    network.start()
    wait_for("a flat tree", lambda: all(len(router.status()["coords"]) <= 1 for router in routers))
    wait_for_ping(near, far)
    with Flow(near, far, rate=200) as there, Flow(far, near, rate=200) as back:
        there.advance(300)
        relayed = third.metric("xylem_forwarded_frames_total")
        assert relayed < 100
        direct.gateway.filter("drop")
        there.advance(400)
        there.LONGEST_STRAGGLE = back.LONGEST_STRAGGLE = 0.2
    print(f"longest gaps: {there.longest_silence:.3f} s, {back.longest_silence:.3f} s")
    assert max(len(there.lost), len(back.lost)) <= 100  # Half a second's worth.
    assert near.metric("xylem_failovers_total") == 1

    direct.gateway.filter()
    wait_for("the direct way", lambda: near.lane_to(far) and far.lane_to(near))
    wait_for_ping(near, far)


def test_every_thread_of_the_control_plane_is_in_the_sandbox(pair):
    threads = list(Path(f"/proc/{pair.near.status()['pids']['control']}/task").iterdir())
    own = int(process_status(f"/proc/{pair.near.process.pid}")["Seccomp_filters"])
    assert len(threads) > 2
    assert {int(process_status(thread)["Seccomp_filters"]) for thread in threads} == {own + 1}
