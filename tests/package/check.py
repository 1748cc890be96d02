"""The package and `meson install`, tried in fresh Debian systems. `./run package-check` runs these."""

import contextlib
import http.client
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

from debian_systems import LONG, Server, System
from testnet import Network, wait_for, wait_for_ping
from testnet.hosts import run
from testnet.nodes import BUILD, PROJECT

KEY = "/var/lib/xylem/key.pem"


@pytest.fixture(scope="module")
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="check-", dir=BUILD) as directory:
        yield Path(directory)


@pytest.fixture(scope="module")
def package() -> Path:
    [built] = (BUILD / "package").glob("xylem_*.deb")
    return built


@pytest.fixture(scope="module")
def debian(scratch: Path, package: Path) -> System:
    """This machine's release, with only what the package depends on. /xylem.deb is not installed yet."""
    release = run("sh", "-c", '. /etc/os-release; echo "$VERSION_CODENAME"').stdout.strip()
    system = System(release, scratch / "minimal")
    shutil.copy(package, system.root / "xylem.deb")
    (system.root / "etc/apt/apt.conf").write_text('APT::Install-Recommends "false"; APT::Get::Assume-Yes "true";\n')
    system.shell('apt-get satisfy "$(dpkg-deb --field /xylem.deb Depends)"')
    system.shell("apt-get install --download-only prometheus")  # Servers have no way to the mirror.
    return system


@pytest.fixture
def network() -> Iterator[Network]:
    with Network() as network:
        yield network
        for host in network.hosts:
            if isinstance(host, Server):
                print(host.shell("journalctl --unit xylem --lines 40", check=False).stdout)


def boot(network: Network, system: System, name: str = "server") -> Server:
    server = network.add(Server, name)
    server.boot(system)
    return server


def route_between(network: Network, near: Server, far: Server) -> None:
    route = network.connect(near, far)
    far.shell("xylem init")
    near.shell(f"xylem init --port eth1 --peer tls://{route.far.ipv4}:9002")
    for server in (far, near):
        server.shell("xylem doctor; systemctl enable --now xylem; xylem status")  # Ready means that it answers.
    wait_for("a lane", lambda: near.has_lane() and far.has_lane())
    wait_for_ping(near, far)
    assert "is up, with a lane" in near.shell("xylem doctor").stdout


@pytest.fixture
def server(network: Network, debian: System) -> Server:
    """It runs the packaged router, with a port and Reticulum."""
    server = boot(network, debian)
    network.connect(server, network.host("other"))
    server.shell("dpkg --install /xylem.deb")
    server.path("/etc/xylem/xylem.yaml").write_text('listen: ["tls://[::]:443", "rns://"]\nports: [eth1]\n')
    server.shell("systemctl enable --now xylem")
    return server


def test_lintian_finds_no_error(package: Path) -> None:
    print(run("lintian", "--allow-root", "--fail-on", "error", package, timeout=LONG).stdout)


def test_installing_starts_nothing_and_then_two_routers_ping_over_a_lane(network: Network, debian: System) -> None:
    near, far = boot(network, debian, "near"), boot(network, debian, "far")
    for server in (near, far):
        server.shell("dpkg --install /xylem.deb")
        assert (server.unit("ActiveState"), server.unit("UnitFileState")) == ("inactive", "disabled")
        assert not server.path(KEY).exists()
    assert near.shell("systemd-analyze verify --man=no xylem.service 2>&1").stdout == ""
    route_between(network, near, far)
    print(near.shell("systemd-analyze security xylem | tail -1").stdout)


def from_manual(heading: str) -> str:
    """The first block of code under a heading."""
    section = (PROJECT / "docs/deployment.md").read_text().partition(f"## {heading}\n")[2]
    return section.split("```")[1].partition("\n")[2]


def ask_prometheus(server: Server, question: str) -> Any:
    with server.entered(), contextlib.closing(http.client.HTTPConnection("127.0.0.1", 9090, timeout=5)) as connection:
        try:
            connection.request("GET", f"/api/v1/{question}")
            return json.load(connection.getresponse())["data"]
        except (OSError, ValueError):
            return {}


def test_the_manual_leads_to_a_monitored_router(network: Network, debian: System) -> None:
    server, peer = boot(network, debian), boot(network, debian, "peer")
    route = network.connect(server, peer)
    peer.shell("dpkg --install /xylem.deb; xylem init --port eth1; systemctl start xylem")
    steps = from_manual("From a fresh server").replace("eth0", "eth1").replace("peer.example.net", route.far.ipv4)
    server.shell(f"mv /xylem.deb /xylem_1.deb\n{steps}{from_manual('Monitoring')}", timeout=300)
    wait_for("a lane", server.has_lane)
    wait_for("a scrape", lambda: ask_prometheus(server, "query?query=xylem_lane_rx_datagrams_total").get("result"), 60)
    assert "XylemDown" in json.dumps(ask_prometheus(server, "rules"))

    wait_for_ping(peer, server)
    with peer.socket() as caller:
        caller.connect((server.address, 9090))
    server.run("nft", "--file", "-", stdin=from_manual("The firewall"))
    wait_for_ping(peer, server)
    with peer.socket() as caller:
        caller.settimeout(2)
        with pytest.raises(TimeoutError):
            caller.connect((server.address, 9090))
    with server.socket() as caller:
        caller.connect((peer.address, 9002))


def test_the_router_holds_what_the_unit_grants_and_the_planes_nothing(server: Server) -> None:
    def status(pid: int, field: str) -> str:
        return server.path(f"/proc/{pid}/status").read_text().partition(f"\n{field}:")[2].split()[0]

    pids = server.xylem("status")["pids"]
    held = status(pids["supervisor"], "CapEff")
    assert held == status(pids["supervisor"], "CapBnd")
    assert int(held, 16).bit_count() == len(server.unit("CapabilityBoundingSet").split()) == 10
    for plane in (pids["control"], pids["dataplane"]):
        assert (int(status(plane, "CapPrm"), 16), status(plane, "Seccomp")) == (0, "2")
        assert status(plane, "Uid") == server.shell("id -u xylem").stdout.strip()
    assert server.shell(f"runuser -u xylem cat {KEY}", check=False).stderr.endswith("Permission denied\n")
    server.shell("systemctl restart xylem")
    assert not re.search("warning|cannot", server.shell("journalctl --unit xylem").stdout)


def test_a_dedicated_port_and_a_segment_start_in_the_sandbox(server: Server) -> None:
    server.path("/etc/xylem/xylem.yaml").write_text(
        "ports: [{device: 'net_memif0,role=server', interface: wan0}]\n"
        "group: {password: correct horse}\n"
        "segments: [{name: blue, interface: xy-blue}]\n"
    )
    server.shell("systemctl restart xylem")
    assert server.xylem("status")["ports"] == ["wan0"]
    assert "UP" in server.ip("link show xy-blue")


def test_reload_applies_a_good_file_and_refuses_a_bad_one(server: Server) -> None:
    pid = server.unit("MainPID")
    server.shell("echo 'peers: [tcp://198.18.1.2:9001]' >>/etc/xylem/xylem.yaml; systemctl reload xylem")
    assert [row["uri"] for row in server.xylem("peers")] == ["tcp://198.18.1.2:9001"]
    assert server.shell("echo 'pears: []' >>/etc/xylem/xylem.yaml; systemctl reload xylem", check=False).returncode != 0
    assert (server.unit("ActiveState"), server.unit("MainPID")) == ("active", pid)

    assert server.shell("systemctl restart xylem", check=False).returncode != 0
    assert (server.unit("ActiveState"), server.unit("ExecMainStatus")) == ("failed", "2")  # And no retry.


def test_the_watchdog_replaces_a_supervisor_that_hangs(server: Server) -> None:
    fed = server.unit("WatchdogTimestampMonotonic")
    wait_for("a sign of life", lambda: server.unit("WatchdogTimestampMonotonic") != fed)
    address = server.address
    server.shell(f"kill -STOP {server.unit('MainPID')}")
    wait_for("a restart", lambda: (server.unit("NRestarts"), server.unit("ActiveState")) == ("1", "active"), 60)
    assert server.address == address


def test_an_upgrade_restarts_and_a_purge_keeps_the_key(server: Server) -> None:
    pid, address, key = server.unit("MainPID"), server.address, server.path(KEY).read_bytes()
    server.shell("dpkg --install /xylem.deb")
    assert server.unit("MainPID") not in (pid, "0")

    server.shell("dpkg --remove xylem")
    assert not re.search("xylem0|xdp", server.ip("link show"))
    assert "keeping the router's key" in server.shell("dpkg --purge xylem").stdout
    assert server.path(KEY).read_bytes() == key

    server.shell("dpkg --install /xylem.deb")
    assert (server.unit("ActiveState"), server.unit("UnitFileState")) == ("inactive", "disabled")
    server.shell("systemctl start xylem")
    assert server.address == address


def test_two_routers_from_meson_install_of_a_clone(network: Network, debian: System, scratch: Path) -> None:
    clone, build = scratch / "clone", scratch / "clone/build"
    run("git", "clone", PROJECT, clone)
    run("meson", "setup", "-Ddevelopment=false", build, clone, timeout=LONG)
    assert "gtest" not in (build / "build.ninja").read_text()
    run("ninja", "-C", build, "-j", len(os.sched_getaffinity(0)), timeout=LONG)
    near, far = boot(network, debian, "near"), boot(network, debian, "far")
    for server in (near, far):
        run("meson", "install", "-C", build, "--destdir", scratch / server.name)
        run("cp", "--archive", scratch / server.name / "usr/local", server.path("/usr"))
        server.shell("systemd-sysusers; systemctl daemon-reload")
    route_between(network, near, far)


def test_debian_13_passes_the_unit_tests_and_routes(network: Network, scratch: Path) -> None:
    system = System("trixie", scratch / "trixie")
    run("git", "clone", PROJECT, system.root / "xylem")
    report = system.shell("""
        cd /xylem
        source deploy/dependencies.sh
        install_packages "${build_packages[@]}" systemd
        meson setup build -Doptimization=0
        ninja -C build -j "$(nproc)"
        meson test -C build --print-errorlogs --timeout-multiplier 10
        meson install -C build --quiet
        systemd-sysusers""")
    print(report[report.index("Run-time dependency libdpdk") :].splitlines()[0], report[report.index("\nOk:") :])
    route_between(network, boot(network, system, "near"), boot(network, system, "far"))
