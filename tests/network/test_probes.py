"""`xylem ping`, `trace` and `capture`."""

import json
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from observe import halted
from testnet import Flow, ping, transfer, wait_for, wait_for_ping
from testnet.hosts import run
from testnet.keys import Identity
from testnet.nodes import PORT


def query(router, *words):
    return json.loads(router.cli(*words, "--json").stdout)


def start_capture(router, *options):
    file, log = router.directory / "capture.pcapng", router.directory / "capture.log"
    log.unlink(missing_ok=True)
    process = router.spawn(router.program, "capture", "-c", router.config_file, "-w", file, *options, log=log)
    wait_for("the capture to start", lambda: "capturing on" in log.read_text())
    return process, file, log


def dissect(file, *fields, where="frame"):
    options = [word for field in fields for word in ("-e", field)]
    return [
        tuple(line.split("\t"))
        for line in run("tshark", "-n", "-r", file, "-Y", where, "-T", "fields", *options).stdout.splitlines()
    ]


def test_ping_takes_an_address_or_a_key_and_needs_no_host_interface(network, other):
    router = network.router("router", host={"interface": "none"})
    network.peer(router, other)
    network.start()
    wait_for("an answer", lambda: router.cli("ping", other.address, "-n", "1", check=False).returncode == 0)
    for target in (other.address, other.key.upper()):
        result = query(router, "ping", target, "-n", "3", "--interval", "10ms")
        assert (result["key"], result["sent"], result["received"], len(result["rtt_ms"])) == (other.key, 3, 3, 3)
    assert "2 of 2 answered" in router.cli("ping", other.key, "-n", "2", "--interval", "10ms").stdout


def test_a_late_answer_is_not_taken_for_the_next_probe(pair):
    near, far, _ = pair
    with ThreadPoolExecutor(1) as pool:
        with halted(far.status()["pids"]["control"]):
            assert near.control("probe", key=far.key, timeout_ms=50)["result"]["rtt_ms"] is None
            pair.route.gateway.filter(f"ip saddr {pair.route.near.ipv4} udp length 60-400 counter drop")
            second = pool.submit(near.control, "probe", key=far.key, timeout_ms=1000)
            wait_for("it to be lost", lambda: "packets 1" in pair.route.gateway.run("nft", "list", "ruleset").stdout)
        assert second.result()["result"]["rtt_ms"] is None


def test_ping_says_why_it_fails(network):
    near, far = network.router("near", session_password="one"), network.router("far", session_password="two")
    network.peer(near, far)
    network.start()
    for target, status, words in [
        (far.address, 1, "session_password"),
        (Identity.generate().public.hex(), 1, "nobody answers"),
        ("2001:db8::1", 2, "200::/7"),
    ]:
        result = near.cli("ping", target, "-n", "1", "--timeout", "200ms", check=False)
        assert (result.returncode, words in result.stderr) == (status, True), result.stderr


def test_trace_follows_a_shortcut_and_crosses_a_stock_node(network):
    first, root, second, third, last = (network.router(name) for name in ("first", "root", "second", "third", "last"))
    stock = network.stock("stock")
    network.peer(first, root)
    network.peer(second, root)
    network.peer(first, second)  # Off the tree.
    network.peer(second, stock)
    network.peer(third, stock)
    network.peer(last, third, lane=False)
    network.rank(root)
    first.config["peers"][1] = {"uri": first.config["peers"][1], "cost": 1}
    network.start()
    wait_for_ping(first, last)
    expected = [
        (second.key, "xylem", "lane", "told"),
        (stock.key, "stock", "stream", "told"),
        (third.key, "xylem", "stream", "guessed"),
        (last.key, "xylem", "stream", "told"),
    ]
    hops = query(first, "trace", last.address)["hops"]
    assert [(hop["key"], hop["kind"], hop["over"], hop["source"]) for hop in hops] == expected
    lines = first.cli("trace", last.key).stdout.splitlines()
    assert [line.split()[:2] for line in lines] == [
        ["1", second.address],
        ["2", stock.address],
        ["3?", third.address],
        ["4", last.address],
    ]


def test_trace_goes_past_a_relay_that_does_not_answer(network, line):
    left, relay, right = line
    relay.config["session_password"] = "private"
    network.start()
    wait_for_ping(left, right)
    hops = query(left, "trace", right.address, "--timeout", "500ms")["hops"]
    assert [(hop["key"], hop["source"], hop["kind"]) for hop in hops] == [
        (relay.key, "told", None),
        (right.key, "gap", "xylem"),
    ]
    assert hops[0]["rtt_ms"] == [None] * 3


def test_tshark_opens_a_capture_of_the_port_and_the_host_interface(pair):
    near, far, route = pair
    (near.directory / "capture.pcapng").touch(0o644)
    process, file, _ = start_capture(near)
    assert ping(near, far.address, count=5, size=700)
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 0
    assert file.stat().st_mode & 0o777 == 0o600
    fields = ("frame.interface_name", "frame.packet_flags_direction")
    out, into = "0x00000002", "0x00000001"
    echoes = dissect(file, *fields, "icmpv6.type", "ipv6.dst", where="icmpv6.echo.identifier")
    assert sorted(echoes) == [("xylem0", into, "129", near.address)] * 5 + [("xylem0", out, "128", far.address)] * 5
    # Not by the exact size, since other frames may share an echo's datagram. Probes are as large.
    is_echo = f"udp.dstport == {PORT} && frame.len >= 800 && udp.payload[0] != 0x5f"
    datagrams = dissect(file, *fields, "ip.dst", where=is_echo)
    port = route.near.interface
    assert sorted(datagrams) == [(port, into, route.near.ipv4)] * 5 + [(port, out, route.far.ipv4)] * 5
    times = [float(time) for (time,) in dissect(file, "frame.time_epoch")]
    assert times == pytest.approx([file.stat().st_mtime] * len(times), abs=60)


def test_a_capture_can_be_narrowed_cut_short_and_piped(pair):
    near, far, _ = pair
    command = [near.program, "capture", "-c", near.config_file, "-i", "xylem0", "-n", "3", "-s", "50", "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as capture:
        assert capture.stderr.readline() == b"xylem: capturing on xylem0\n"
        assert ping(near, far.address, count=5, size=700)
        file = near.directory / "piped"
        file.write_bytes(capture.communicate(timeout=30)[0])
    rows = dissect(file, "frame.interface_name", "frame.cap_len", "frame.len")
    assert [row[:2] for row in rows] == [("xylem0", "50")] * 3
    assert ("xylem0", "50", "748") in rows
    refusal = near.cli("capture", "-i", "eth99", str(file), check=False)
    assert (refusal.returncode, "xylem0" in refusal.stderr) == (1, True)
    assert len(dissect(file, "frame.len")) == 3


def test_a_pipe_that_is_not_read_leaves_a_gap_that_is_told_and_does_not_hold_up_ctrl_c(pair):
    near, far, _ = pair
    command = [near.program, "capture", "-c", near.config_file, "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as capture:
        capture.stderr.readline()
        assert ping(near, far.address, count=30, size=1200, interval=0.01)
        time.sleep(6)  # The lease is the subject, and asking about it would renew it.
        with Flow(near, far):
            capture.stdout.read(400_000)
        assert b"has a gap" in capture.stderr.readline()
        assert ping(near, far.address, count=60, size=1200, interval=0.01)
        capture.send_signal(signal.SIGINT)
        assert capture.wait(30) == 0


@pytest.mark.heavy
def test_a_reader_that_stalls_or_dies_costs_only_the_capture(pair):
    near, far, _ = pair
    process, file, log = start_capture(near)
    with halted(process.pid):
        assert "another capture" in near.cli("capture", str(file), check=False).stderr
        sent, received = transfer(near, far, 10_000_000)
    assert sent == received
    process.terminate()
    assert process.wait(30) == 0
    assert int(log.read_text().split()[-2]) > 0  # Missed.

    process, file, _ = start_capture(near)
    process.kill()
    wait_for("it to lapse", lambda: near.cli("capture", str(file), "--time", "1ms", check=False).returncode == 0)
