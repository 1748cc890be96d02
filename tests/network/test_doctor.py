"""`xylem init` and `xylem doctor` on a real kernel. tests/unit/host has the hardware that a test machine lacks."""

import json
import re
import shlex
import shutil
import socket
from pathlib import Path

import pytest

from testnet import Host, Network, NetworkError, Router, wait_for, wait_for_ping
from testnet.hosts import run
from testnet.nodes import PORT, XYLEM

Finding = dict[str, str]

FOREIGN_PROGRAM = """
__attribute__((section("xdp"))) int bystander(void* context) { return 2; }
"""


def doctor(router: Router) -> list[Finding]:
    """Every run also checks the exit status, and that each complaint has its fix."""
    router.write_config()
    result = router.run(XYLEM, "doctor", "--json", "-c", router.config_file, check=False)
    findings = json.loads(result.stdout)
    assert result.returncode == any(each["result"] == "failure" for each in findings), result.stderr
    assert [each for each in findings if (each["result"] == "ok") == bool(each["fix"])] == []
    return findings


def complaints(router: Router) -> list[Finding]:
    return [each for each in doctor(router) if each["result"] in ("warning", "failure")]


def said(router: Router, check: str) -> list[str]:
    return [each["finding"] for each in doctor(router) if each["check"] == check]


def listen_at(host: Host, port: int, kind: int = socket.SOCK_STREAM) -> socket.socket:
    holder = host.socket(kind=kind)
    holder.bind(("::", port))
    if kind == socket.SOCK_STREAM:
        holder.listen()
    return holder


@pytest.fixture
def lone(network: Network) -> Router:
    """A router with the port eth1. It is not started."""
    router = network.router("lone", ports=["eth1"])
    network.connect(router, network.host("other"))
    router.write_files()
    return router


def test_doctor_passes_a_sound_machine_and_changes_nothing(lone: Router) -> None:
    def state() -> tuple[str, list[Path]]:
        return lone.ip("link show"), sorted(lone.directory.rglob("*"))

    wait_for("the link", lambda: "state UP" in state()[0])
    before = state()
    assert complaints(lone) == []
    assert {each["check"] for each in doctor(lone)} >= {"cpu", "cores", "huge_pages", "iommu", "numa", "xdp", "peers"}
    assert said(lone, "key") == [f"the address is {lone.address}"]
    assert re.fullmatch(r"AES-GCM runs on the \w+ code of ipsec-mb \d\S+", said(lone, "gcm")[0])
    table = lone.run(XYLEM, "doctor", "-c", lone.config_file).stdout
    assert re.search(r"^ok +listeners +UDP \[::\]:9001 \(lane.port\) is free$", table, re.MULTILINE)
    assert state() == before


@pytest.mark.parametrize(
    ("fault", "result"),
    [
        ("ip link set eth1 mtu 9000", "warning"),
        ("ip link set eth1 down", "warning"),
        ("ip link set eth1 xdpgeneric object {program} section xdp", "warning"),
        ("ip link add xylem0 type veth peer name other0", "failure"),
        ("sysctl net.ipv6.conf.default.disable_ipv6=1", "failure"),
        ("chmod 644 {key}", "warning"),
    ],
)
def test_the_command_that_doctor_gives_mends_the_fault(lone: Router, fault: str, result: str) -> None:
    program = lone.directory / "foreign.o"
    run("clang", "-target", "bpf", "-O2", "-c", "-x", "c", "-o", program, "-", stdin=FOREIGN_PROGRAM)
    lone.run(*shlex.split(fault.format(program=program, key=lone.key_file)))
    [finding] = wait_for("a complaint", lambda: complaints(lone))
    assert finding["result"] == result
    lone.run("sh", "-c", finding["fix"].split("`")[1])
    wait_for("no complaint", lambda: not complaints(lone))
    lone.launch()
    assert [(port["name"], port["method"]) for port in lone.status()["port_methods"]] == [("eth1", "xdp")]


def test_doctor_names_all_that_is_wrong_at_once(lone: Router) -> None:
    lone.config.update(
        user="no-such-user",
        workers={"cores": [1023]},
        ports=["eth9", {"device": "ffff:ff:1f.7", "interface": "wan0"}],
        listen=["tcp://192.0.2.1:9001", "tcp://[::]:9464"],
    )
    assert [(each["check"], each["finding"]) for each in complaints(lone)] == [
        ("privileges", "there is no user no-such-user"),
        ("cores", "there is no core 1023 to run on"),
        ("xdp", "there is no interface eth9"),
        ("driver", "there is no PCI device ffff:ff:1f.7"),
        ("listeners", "192.0.2.1:9001 is not an address of this host"),
        ("listeners", "TCP 127.0.0.1:9464 (metrics.listen) is in the config twice"),
    ]


def test_doctor_tells_native_from_generic_xdp_and_counts_queues(lone: Router) -> None:
    lone.ip("link add br0 type bridge", "link add many numrxqueues 4 numtxqueues 4 type veth peer name other0")
    lone.config["ports"] = ["eth1", "br0", "many"]
    findings = "\n".join(said(lone, "xdp"))
    assert re.search("eth1, with 1 queue, (has native XDP|.* Linux 6.3)", findings)
    assert re.search("br0, with 1 queue, (has only the kernel's generic XDP|.* Linux 6.3)", findings)
    assert "only 1 of the 4 receive queues of many" in findings


def test_doctor_knows_its_own_router_from_another_holder(lone: Router) -> None:
    lone.start()
    assert complaints(lone) == []
    assert [text.endswith("is this router's") for text in said(lone, "listeners")] == [True] * 3

    lone.listen("tcp://[::]:9100")  # As before a reload.
    with listen_at(lone, 9100):
        [finding] = complaints(lone)
    assert finding["finding"].endswith(f"pid {Path('/proc/self').readlink()}")

    lone.config["run_dir"] += "2"  # Now it is the config of a second router.
    findings = "\n".join(each["finding"] for each in complaints(lone))
    lone.config["run_dir"] = str(lone.run_dir)
    lone.write_config()
    assert "eth1 is a port of another xylem router" in findings
    assert "(lane.port) is in use by xylem, pid" in findings


def test_doctor_foretells_the_huge_pages_that_the_router_asks_for(lone: Router) -> None:
    lone.config.update(
        workers={"huge_pages": True, "cores": [0, 1]},
        ports=["eth1", "auto", {"device": "net_null0", "interface": "wan0"}],
        group={"password": "correct horse", "max_routes": 4194304},  # More than a test machine reserves.
    )
    [text] = said(lone, "huge_pages")
    with pytest.raises(NetworkError):
        lone.start()
    lone.process = None
    assert re.findall(r"needs (\d+) pages", text) == re.findall(r"need (\d+) huge pages", lone.log.read_text()) != []


def test_one_peer_down_is_a_warning_and_all_down_a_failure(network: Network) -> None:
    router, other = network.router("router"), network.host("other")
    far = network.connect(router, other).far.ipv4
    router.config["peers"] = [f"tcp://{far}:1?password=hunter2", f"tls://{far}:{PORT}", "tcp://192.0.2.1:1"]
    assert [each["result"] for each in complaints(router)] == ["failure"] * 3
    with listen_at(other, PORT):
        refused, unrouted = complaints(router)
        assert "hunter2" not in json.dumps(doctor(router))
    assert (refused["result"], refused["finding"]) == ("warning", f"tcp://{far}:1: cannot connect: connection refused")
    assert "`tracepath 192.0.2.1`" in unrouted["fix"]


def test_doctor_sees_that_the_way_to_a_peer_is_no_port(network: Network, lone: Router) -> None:
    other = network.host("elsewhere")
    lone.dial(network.connect(lone, other).uri())
    with listen_at(other, PORT):
        assert [each["fix"] for each in doctor(lone) if each["check"] == "peers"] == ["for a lane, add `eth2` to ports"]


def test_doctor_asks_the_running_router_about_its_lanes(network: Network) -> None:
    near, far = network.router("near"), network.router("far")
    route = network.peer(near, far, gateway=True)
    network.start()
    assert said(near, "peers") == [f"{route.uri()} is up, with a lane"]
    route.gateway.filter("meta l4proto udp drop")
    [finding] = wait_for("a complaint", lambda: complaints(near))
    assert "its lane gets no answer" in finding["finding"]


def test_two_routers_peer_over_a_lane_with_what_init_wrote(network: Network) -> None:
    near, far = network.router("near"), network.router("far")
    route = network.connect(near, far)
    with listen_at(far, 9001, socket.SOCK_DGRAM), listen_at(far, 9002):  # As a stock node would.
        for router, more in ((far, []), (near, ["--port", "eth1", "--peer", f"tls://{route.far.ipv4}:9003"])):
            router.write_files()
            router.run(XYLEM, "init", "--force", "-c", router.config_file, *more)
            with router.config_file.open("a") as config:
                config.write(f"state_dir: {router.key_file.parent}\nrun_dir: {router.run_dir}\n")
            router.run(XYLEM, "doctor", "-c", router.config_file)
            router.launch()
        network.wait_for_lane(near, far)
        wait_for_ping(near, far)


def test_init_writes_automatic_ports_unless_it_is_given_some(lone: Router) -> None:
    def ports(*arguments: str) -> object:
        return json.loads(lone.run(XYLEM, "init", "--print", "--json", *arguments).stdout)["ports"]

    assert ports() == "auto"
    assert ports("--port", "eth1") == ["eth1"]


def test_init_replaces_a_file_only_when_forced_and_keeps_each_old_one(lone: Router) -> None:
    file = lone.directory / "etc/xylem.yaml"
    written = lone.run(XYLEM, "init", "-c", file, "--peer", "tls://192.0.2.1:1?password=hunter2")
    assert "hunter2" not in written.stdout + written.stderr
    assert file.stat().st_mode & 0o777 == 0o600
    first = file.read_text()

    refused = lone.run(XYLEM, "init", "-c", file, check=False)
    assert (refused.returncode, "--force" in refused.stderr, file.read_text()) == (1, True, first)
    for _ in range(2):
        lone.run(XYLEM, "init", "-c", file, "--force")
    assert sorted(path.name for path in file.parent.iterdir()) == ["xylem.yaml", "xylem.yaml.old", "xylem.yaml.old2"]
    assert file.with_suffix(".yaml.old").read_text() == first != file.read_text()
    assert "not a regular file" in lone.run(XYLEM, "init", "-c", file.parent, "--force", check=False).stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--port", "eth9"], "--port: there is no interface eth9"),
        (["--port", "eth1", "--port", "eth1"], "eth1 is listed twice"),
        (["--profile", "bakbone"], "--profile: unknown profile"),
        (["--profile", "missing.yaml"], "No such file"),
        (["--peer", "example.net?password=hunter2"], "--peer: the URI must start with"),
    ],
)
def test_init_names_a_bad_argument_and_writes_nothing(lone: Router, arguments: list[str], cause: str) -> None:
    refused = lone.run(XYLEM, "init", "-c", lone.directory / "new.yaml", *arguments, check=False)
    assert refused.returncode == 2
    assert cause in refused.stderr
    assert "hunter2" not in refused.stderr
    assert not (lone.directory / "new.yaml").exists()


def test_without_root_doctor_asks_for_it_and_fails_nothing_that_it_cannot_see(lone: Router) -> None:
    for program in XYLEM.parent.glob("xylem*"):  # The checkout may be closed to others.
        if program.is_file():
            shutil.copy(program, lone.directory)
    lone.start()
    nobody = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups", lone.directory / "xylem"]
    findings = json.loads(lone.run(*nobody, "doctor", "--json", "-c", lone.config_file).stdout)
    assert {"router", "privileges", "listeners"} <= {each["check"] for each in findings if "sudo" in str(each["fix"])}
