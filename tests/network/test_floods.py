"""Floods at ten times the limits."""

import sys
from pathlib import Path

import pytest

from observe import process_status, wait_for_drops, wait_for_metric
from testnet import Flow, ping, wait_for, wait_for_ping
from testnet.hosts import run
from testnet.nodes import PORT, PROJECT

FLOODER = Path(__file__).with_name("flooder.py")
# Connections are limited to 500 a second, session handshakes to 500, and a link's signed frames to 200.
RATES = {"junk": 10_000, "replays": 10_000, "half-open": 2500, "hellos": 2500, "sessions": 5000, "requests": 2000}


def record_datagram(router, other):
    """The UDP payload of one that came from the other's worker."""
    file, log = router.directory / "capture", router.directory / "capture.log"
    port = router.config["ports"][0]["interface"]
    reader = router.spawn(router.program, "capture", "-c", router.config_file, "-i", port, file, log=log)
    wait_for("the capture", lambda: "capturing" in log.read_text())
    assert ping(other, router.address, size=700, count=3)
    reader.terminate()
    reader.wait(30)
    inbound = f"frame.packet_flags_direction == 1 && udp.dstport == {PORT} && frame.len in {{800..1100}}"
    return run("tshark", "-r", file, "-Y", inbound, "-T", "fields", "-e", "udp.payload").stdout.split()[0]


def cap_memory(pid, more):
    status = process_status(f"/proc/{pid}")
    used, user, group = (status[field].split()[0] for field in ("VmData", "Uid", "Gid"))
    as_owner = ["setpriv", "--reuid", user, "--regid", group, "--clear-groups"]
    run(*as_owner, "prlimit", "--pid", pid, f"--data={(int(used) << 10) + more}")


@pytest.mark.heavy
def test_under_every_flood_at_once_a_flow_goes_on_and_a_new_peer_gets_in(network):
    hub, left, right = network.router("hub"), network.router("left"), network.router("right")
    network.peer(left, hub)
    network.peer(right, hub)
    stock, newcomer, pest = network.stock("stock"), network.router("newcomer"), network.host("pest")
    network.peer(stock, hub)
    door, back_door = network.connect(newcomer, hub), network.connect(pest, hub)
    hub.add_port(back_door.far.interface)
    pest.ip(
        *(f"address add 198.18.{back_door.near.link}.{100 + n}/24 dev {back_door.near.interface}" for n in range(16))
    )
    network.rank(hub)
    network.start()
    wait_for_ping(left, right)
    replay = record_datagram(hub, left)
    for pid in hub.pids():
        cap_memory(pid, 64 << 20)
    before = hub.resident_bytes()

    with Flow(left, right) as through, Flow(left, hub) as to_hub:
        floods = {
            kind: pest.spawn(
                "env",
                f"PYTHONPATH={PROJECT / 'tests'}",
                sys.executable,
                FLOODER,
                kind,
                rate,
                back_door.far.ipv4,
                replay if kind == "replays" else hub.key,
                log=pest.directory / kind,
            )
            for kind, rate in sorted(RATES.items(), reverse=True)
            if kind not in ("half-open", "hellos") or wait_for("the flooding peers", lambda: hub.status()["peers"] >= 5)
        }
        wait_for_metric(hub, "xylem_stream_inbound_over_limit_total", 10_000)
        wait_for_drops(hub, "lane_replayed", 10_000)
        wait_for_drops(hub, "rate_limited", 5000)
        newcomer.cli("peers", "add", door.uri())
        wait_for_ping(newcomer, hub)
        wait_for_ping(newcomer, right)
        handshakes = left.metric("xylem_handshakes_total", use="session")
        left.cli("rekey")
        wait_for_metric(left, "xylem_handshakes_total", handshakes + 2, use="session")
        through.advance(1000)
        assert {kind: flood.poll() for kind, flood in floods.items()} == dict.fromkeys(RATES)
        grown = hub.resident_bytes() - before
        for flood in floods.values():
            flood.terminate()
    print({kind: (pest.directory / kind).read_text().split()[-1] for kind in RATES}, f"grew by {grown >> 20} MiB")
    print(f"lost {len(through.lost)} of {through.sent} and {len(to_hub.lost)} of {to_hub.sent}")
    assert max(len(flow.lost) / flow.sent for flow in (through, to_hub)) < 0.01
    assert [router.metric("xylem_stream_links_closed_total") for router in (left, right, newcomer)] == [0, 0, 0]
    assert stock.links_to(hub)[0]["uptime"] > hub.links_to(newcomer)[0]["uptime_s"] + 2
    assert hub.metric("xylem_handshakes_timed_out_total") == 0
    assert hub.drops()["lane_unknown_key"] > 10_000
    assert hub.metric("xylem_stream_read_pauses_total") > 10
    assert grown < 64 << 20
