"""Starting, stopping and crashing on a host that has other work to do."""

import os
import pwd
import signal
import socket
import stat
from pathlib import Path

import pytest

from observe import alive, interfaces, process_status, xdp_program
from testnet import Identity, wait_for, wait_for_ping
from testnet.hosts import run
from testnet.nodes import METRICS_PORT, PORT
from testnet.traffic import tcp_pair


@pytest.fixture
def port(network):
    """The shared port of a lone router that is not started yet."""
    router = network.router("router")
    end = network.connect(router, network.host("neighbour")).near
    router.add_port(end.interface)
    return end


def failed_start(router):
    """Returns what the router printed."""
    router.write_config()
    result = router.run(*router.wrapper, *router.command(), check=False)
    assert result.returncode == 1, result.stderr
    return result.stderr


def assert_nothing_is_left(router):
    assert "xylem0" not in interfaces(router)
    assert not router.run_dir.exists()
    assert run("ip", "netns", "pids", router.namespace).stdout == ""


def test_a_connection_of_the_host_survives_start_stop_and_kill(network):
    router, peer = network.router("router"), network.router("peer")
    route = network.peer(router, peer)
    client, server = tcp_pair(peer, router, route.near.ipv4)

    def assert_connection_works():
        for sender, receiver in ((client, server), (server, client)):
            message = os.urandom(20_000)
            sender.sendall(message)
            with receiver.makefile("rb") as stream:
                assert stream.read(len(message)) == message

    def start():
        network.start()
        wait_for_ping(router, peer)
        assert xdp_program(route.near) == "xylem_filter"
        assert_connection_works()

    with client, server:
        start()
        assert router.stop() == 0
        assert_connection_works()
        start()
        pids = router.status()["pids"].values()
        router.stop(signal.SIGKILL)
        wait_for("the planes to die with their supervisor", lambda: not any(map(alive, pids)))
        assert_connection_works()
        start()


def test_other_udp_still_reaches_the_host(pair):
    near, far, route = pair
    with (
        far.socket(socket.AF_INET, socket.SOCK_DGRAM) as inbox,
        near.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender,
    ):
        inbox.bind((route.far.ipv4, 5353))
        sender.sendto(b"hello", inbox.getsockname())
        assert inbox.recv(100) == b"hello"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=lambda number: number.name)
def test_a_clean_stop_leaves_nothing(port, number):
    router = port.host
    router.start()
    assert router.stop(number) == 0
    assert xdp_program(port) is None
    assert_nothing_is_left(router)
    assert router.cli("status", check=False).returncode == 1


def test_the_planes_run_without_privileges(port):
    router = port.host
    router.config["user"] = "nobody"
    router.start()
    pids = router.status()["pids"]
    assert pids["supervisor"] == router.process.pid
    for plane in ("control", "dataplane"):
        for thread in Path(f"/proc/{pids[plane]}/task").iterdir():
            status = process_status(thread)
            assert status["Uid"].split() == [str(pwd.getpwnam("nobody").pw_uid)] * 4
            assert int(status["CapPrm"], 16) == 0


def test_the_key_is_made_once_and_gives_the_address(network):
    router = network.router("router")
    router.write_config()
    router.launch()
    assert stat.S_IMODE(router.key_file.stat().st_mode) == 0o600
    pem = router.key_file.read_text()
    identity = Identity.from_pem(pem)
    expected = {"key": identity.public.hex(), "address": str(identity.address), "subnet": str(identity.subnet)}
    assert expected.items() <= router.status().items()
    assert f"{identity.address}/7" in router.ip("address show xylem0")
    router.stop()
    router.launch()
    assert expected.items() <= router.status().items()
    assert router.key_file.read_text() == pem


def test_a_damaged_key_is_not_replaced(network):
    router = network.router("router")
    router.write_files()
    router.key_file.write_text("half a key")
    assert str(router.key_file) in failed_start(router)
    assert router.key_file.read_text() == "half a key"


@pytest.mark.parametrize("plane", ["control", "dataplane"])
def test_a_killed_plane_is_restarted(network, pair, plane):
    near, far, _ = pair
    index = interfaces(near)["xylem0"]["ifindex"]
    killed = near.status()["pids"][plane]
    near.kill(plane)
    assert not alive(killed)
    assert near.status()["pids"][plane] != killed
    wait_for_ping(near, far)
    network.settle()
    wait_for_ping(far, near)
    assert near.status()["restarts"] == 1
    assert interfaces(near)["xylem0"]["ifindex"] == index
    assert near.stop() == 0


def test_a_second_start_leaves_the_running_router_alone(pair):
    near, far, route = pair
    assert "running" in failed_start(near)
    assert xdp_program(route.near) == "xylem_filter"
    assert near.lane_to(far)
    wait_for_ping(near, far)


def test_a_missing_interface_is_named_and_the_start_is_undone(port):
    router = port.host
    router.add_port("absent0")
    message = failed_start(router)
    assert "absent0" in message
    assert "ip link" in message
    assert xdp_program(port) is None
    assert not router.key_file.parent.exists()
    assert_nothing_is_left(router)


@pytest.mark.parametrize("taken", [PORT, METRICS_PORT], ids=["listener", "metrics"])
def test_a_port_in_use_is_named_and_the_start_is_undone(port, taken):
    router = port.host
    with router.socket(socket.AF_INET) as occupant:
        occupant.bind(("127.0.0.1", taken))
        occupant.listen()
        assert f"{taken} is in use" in failed_start(router)
    assert xdp_program(port) is None
    assert_nothing_is_left(router)


def test_a_missing_privilege_is_named(port):
    router = port.host
    router.wrapper = ["setpriv", "--bounding-set=-net_admin"]
    assert "CAP_NET_ADMIN" in failed_start(router)
    assert_nothing_is_left(router)


@pytest.mark.parametrize(
    ("device", "words"),
    [("ffff:ff:1f.7", "there is no PCI device"), ("net_af_packet0,iface=absent", "port wan0 (net_af_packet0)")],
)
def test_a_missing_device_is_named_and_the_start_is_undone(network, device, words):
    router = network.router("router", ports=[{"device": device, "interface": "wan0"}])
    assert words in failed_start(router)
    assert_nothing_is_left(router)
    assert "wan0" not in interfaces(router)


def test_huge_pages_are_demanded_or_done_without_as_the_config_says(network):
    router = network.router("router", ports=[{"device": "net_null0", "interface": "wan0"}])
    meminfo = router.directory / "meminfo"
    meminfo.write_text("HugePages_Free: 3\nHugepagesize: 2048 kB\n")
    # In the mount namespace that `ip netns exec` makes for it.
    router.wrapper = ["sh", "-c", f'mount --bind {meminfo} /proc/meminfo && exec "$@"', "sh"]
    router.config["workers"] = {"huge_pages": True}
    assert "and 3 are free; raise the sysctl vm.nr_hugepages" in failed_start(router)
    router.config["workers"] = {"huge_pages": "auto"}
    router.start()
    assert "going on without huge pages" in router.log.read_text()
