"""`ports: auto` and the modes of a port: which method is chosen, why, and that lanes follow any route."""

import contextlib
import fcntl
import json
import os
import select
import struct
import threading

import pytest

from observe import attach_foreign_program, interfaces, process_status, wait_for_metric, xdp_program
from proxies import Proxy
from testnet import LinkModel, transfer, wait_for, wait_for_ping
from testnet.hosts import run
from testnet.nodes import PORT

MEGABYTE = 1_000_000
TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000

# No virtual device has zero-copy AF_XDP. This makes a veth pass for a card on a kernel before 6.3, which does
# not list XDP features. REFUSAL is the errno of a bind that insists, and GRANTED what a bound socket reports.
CARD = """
#define _GNU_SOURCE
#include <errno.h>
#include <linux/if_xdp.h>
#include <linux/netlink.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>
int socket(int family, int type, int protocol) {
    errno = EPROTONOSUPPORT;
    return family == AF_NETLINK && protocol == NETLINK_GENERIC ? -1 : syscall(SYS_socket, family, type, protocol);
}
int bind(int fd, __CONST_SOCKADDR_ARG address, socklen_t size) {
    struct sockaddr_xdp* queue = (struct sockaddr_xdp*)address.__sockaddr__;
    if (queue->sxdp_family == AF_XDP && (queue->sxdp_flags & XDP_ZEROCOPY) && REFUSAL != EOPNOTSUPP) {
        if ((errno = REFUSAL) != 0) return -1;
        queue->sxdp_flags = XDP_COPY;
    }
    return syscall(SYS_bind, fd, queue, size);
}
int getsockopt(int fd, int level, int name, void* value, socklen_t* size) {
    int result = syscall(SYS_getsockopt, fd, level, name, value, size);
    if (result == 0 && level == SOL_XDP && name == XDP_OPTIONS) ((struct xdp_options*)value)->flags = GRANTED;
    return result;
}
"""


def pretend_cards(router, refusal="0", granted="XDP_OPTIONS_ZEROCOPY"):
    library = router.directory / "card.so"
    run("cc", "-shared", "-fPIC", f"-DREFUSAL={refusal}", f"-DGRANTED={granted}", "-xc", "-o", library, "-", stdin=CARD)
    router.wrapper = ["env", f"LD_PRELOAD={library}"]


def auto_routers(network, **config):
    return [network.router(name, ports="auto", **config) for name in ("near", "far")]


def methods(router):
    return {port["name"]: port["method"] for port in router.status()["port_methods"]}


def reason(router, name):
    return next(port["reason"] for port in router.status()["port_methods"] if port["name"] == name)


def assert_port_carries(source, target, port="auto"):
    before = source.metric("xylem_port_tx_bytes_total", port=port), target.metric("xylem_lane_rx_bytes_total")
    sent, received = transfer(source, target, MEGABYTE)
    assert received == sent
    wait_for_metric(source, "xylem_port_tx_bytes_total", before[0] + MEGABYTE, port=port)
    wait_for_metric(target, "xylem_lane_rx_bytes_total", before[1] + MEGABYTE)


def doctor_on_xdp(router):
    """Each finding's result, and its first word."""
    findings = json.loads(router.run(router.program, "doctor", "--json", "-c", router.config_file).stdout)
    return [(each["result"], each["finding"].split()[0]) for each in findings if each["check"] == "xdp"]


def sent_bytes(host, interface):
    return json.loads(host.run("ip", "-json", "-s", "link", "show", interface).stdout)[0]["stats64"]["tx"]["bytes"]


def wait_for_note(router, words):
    wait_for(f"{router.name} to say '{words}'", lambda: any(words in (row["note"] or "") for row in router.peers()))


@contextlib.contextmanager
def tunnel(near, far, mtu):
    """Joins two hosts by TUNs named tun0, which have neither a MAC address nor neighbours."""
    ends = []
    for side, host in enumerate((near, far), 1):
        with host.entered():
            ends.append(os.open("/dev/net/tun", os.O_RDWR))
        fcntl.ioctl(ends[-1], TUNSETIFF, struct.pack("16sH", b"tun0", IFF_TUN | IFF_NO_PI))
        host.ip(
            f"link set tun0 mtu {mtu} up",
            f"address add 198.19.0.{side} peer 198.19.0.{3 - side} dev tun0",
            f"address add 2001:db8:ffff::{side}/64 dev tun0",
        )
    done = threading.Event()

    def carry():
        while not done.is_set():
            for end in select.select(ends, [], [], 0.05)[0]:
                os.write(ends[1 - ends.index(end)], os.read(end, 65536))

    thread = threading.Thread(target=carry)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        for end in ends:
            os.close(end)


@pytest.mark.heavy
@pytest.mark.parametrize("way", ["ipv4", "ipv6", "nat"])
def test_two_workers_get_a_lane_on_sockets_and_status_says_why(network, way):
    near, far = auto_routers(network, workers={"cores": [0, 1]})
    route = network.peer(near, far, gateway=True, ipv6=way == "ipv6")
    if way == "nat":
        route.gateway.masquerade(route.near)
        route.gateway.emulate(LinkModel(delay=0.005, loss=0.002))
    network.start()
    for source, target in [(near, far), (far, near)] * 3:  # Each connection may hash to another worker.
        assert_port_carries(source, target)
    assert xdp_program(route.near) is None
    assert methods(near) == {"auto": "socket"}
    text = near.cli("status").stdout
    assert "auto uses UDP sockets" in text
    assert f"no zero-copy AF_XDP on {route.near.interface}" in text
    assert near.metric("xylem_port_up", port="auto") == 1


def test_lanes_take_more_interfaces_than_there_can_be_ports_all_made_after_the_start(network):
    hub, spoke = auto_routers(network)
    network.start()
    for _ in range(10):
        route = network.connect(spoke, hub)
    spoke.control("peers_add", uri=route.uri())
    network.wait_for_lane(hub, spoke)
    assert_port_carries(hub, spoke)
    assert sent_bytes(hub, route.far.interface) > MEGABYTE
    assert hub.status()["restarts"] == 0


@pytest.mark.parametrize(
    ("ports", "address", "overhead"),
    [
        ("auto", "198.19.0.2", 28),
        ("auto", "[2001:db8:ffff::2]", 48),
        ([{"interface": "tun0", "mode": "auto"}], "198.19.0.2", 28),
        ([{"interface": "tun0", "socket": True}], "[2001:db8:ffff::2]", 48),
    ],
    ids=["ipv4", "ipv6", "mode_auto", "socket"],
)
def test_a_lane_crosses_a_layer_3_device(network, ports, address, overhead):
    near, far = (network.router(name, ports=ports) for name in ("near", "far"))
    near.dial(f"tcp://{address}:{PORT}")
    network.expect_peering(near, far)
    with tunnel(near, far, mtu=1420):
        network.start()
        wait_for("the tunnel's MTU", lambda: (near.lane_to(far) or {}).get("lane_mtu") == 1420 - overhead)
        network.wait_for_lane(near, far)
        assert_port_carries(near, far, "auto" if ports == "auto" else "tun0")


def test_a_lane_follows_its_route_from_a_zero_copy_card_to_a_bridge_and_back(network):
    near, far = auto_routers(network)
    card = network.peer(near, far)
    pretend_cards(near)
    network.start()
    assert near.status()["port_methods"][0] == {
        "name": card.near.interface,
        "method": "xdp",
        "zero_copy": True,
        "reason": "its driver offers that",
    }
    assert xdp_program(card.near) == "xylem_filter"
    assert_port_carries(near, far, card.near.interface)

    other = network.connect(near, far)
    near.ip(
        "link add br0 up type bridge",
        f"address flush dev {other.near.interface}",
        f"link set {other.near.interface} master br0",
        f"address add {other.near.ipv4}/24 dev br0",
    )
    far.sysctl(f"ipv4/conf/{other.far.interface}/rp_filter", 0)
    far.sysctl("ipv4/conf/all/rp_filter", 0)
    before = near.metric("xylem_port_tx_packets_total", port="auto")
    near.ip(f"route add {card.far.ipv4} via {other.far.ipv4}")
    wait_for_metric(near, "xylem_port_tx_packets_total", before + 1, port="auto")
    assert_port_carries(near, far)
    assert sent_bytes(near, "br0") > MEGABYTE

    before = near.metric("xylem_port_tx_packets_total", port=card.near.interface)
    near.ip(f"route delete {card.far.ipv4}")
    wait_for_metric(near, "xylem_port_tx_packets_total", before + 1, port=card.near.interface)
    assert_port_carries(near, far, card.near.interface)


def test_a_new_dataplane_takes_the_cards_as_they_are_then_and_a_stop_frees_them(network):
    router, other = network.router("router", ports="auto"), network.host("other")
    for _ in range(2):
        network.connect(router, other)
    pretend_cards(router)
    router.start()
    router.ip("link delete eth1")
    network.connect(router, other)
    router.kill("dataplane")
    assert methods(router) == {"eth2": "xdp", "eth3": "xdp", "auto": "socket"}
    assert router.stop() == 0
    assert "xdp" not in router.ip("link show")


def test_auto_with_mode_socket_keeps_xdp_off_every_card(network):
    router = network.router("router", ports=[{"interface": "auto", "mode": "socket"}])
    end = network.connect(router, network.host("other")).near
    pretend_cards(router)
    router.start()
    assert (methods(router), xdp_program(end)) == ({"auto": "socket"}, None)


def test_a_card_with_queues_that_dpdk_cannot_bind_is_left_to_sockets(network):
    router = network.router("router", ports="auto")
    router.ip("link add many up numrxqueues 4 type veth peer name other0", "address add 198.19.0.1/24 dev many")
    pretend_cards(router)
    router.start()
    assert methods(router) == {"auto": "socket"}
    assert "only 1 of the 4 receive queues of many" in reason(router, "auto")


def test_cards_beyond_the_last_port_are_left_to_sockets(network):
    router, other = network.router("router", ports="auto"), network.host("other")
    ends = [network.connect(router, other).near for _ in range(8)]
    pretend_cards(router)
    router.start()
    assert router.status()["ports"] == [*(end.interface for end in ends[:7]), "auto"]
    assert f"no port left for {ends[7].interface}" in reason(router, "auto")


def test_two_routers_of_one_host_get_a_lane_over_the_loopback(network):
    near, far = auto_routers(network)
    near.config.update(listen=[], metrics={"listen": "none"}, lane={"port": 9101}, host={"interface": "none"})
    near.dial(f"tcp://127.0.0.1:{PORT}")
    near.wrapper = ["ip", "netns", "exec", far.namespace]
    network.expect_peering(near, far)
    network.start()
    network.wait_for_lane(near, far)
    assert far.lane_to(near)["lane_endpoint"] == "127.0.0.1:9101"


def test_no_lane_leads_back_to_a_router_behind_a_local_proxy(network):
    near, far = auto_routers(network)
    near.dial(f"tcp://{network.connect(near, far).far.ipv4}:{Proxy.PORT}")
    network.expect_peering(near, far)
    with Proxy(far, PORT):
        network.start()
        wait_for_note(far, "leads back to this router")
        wait_for_ping(near, far)
        assert far.metric("xylem_port_tx_packets_total") == 0


def test_no_lane_leads_into_the_mesh(network):
    near, far = auto_routers(network)
    route = network.peer(near, far)
    network.start()
    near.ip(f"route add {route.far.ipv4} dev xylem0")
    wait_for_note(near, "leads into the mesh")
    near.ip(f"route delete {route.far.ipv4}")
    network.wait_for_lane(near, far)


def test_the_host_mtu_follows_the_interfaces(network):
    near, far = auto_routers(network)
    near.start()
    usual = interfaces(near)["xylem0"]["mtu"]
    assert usual < 1500
    near.ip(f"link set {network.connect(near, far).near.interface} mtu 9000")
    wait_for("jumbo frames", lambda: 8500 < interfaces(near)["xylem0"]["mtu"] < 9000)
    network.connect(near, far)
    wait_for("the smaller MTU", lambda: interfaces(near)["xylem0"]["mtu"] == usual)


def with_foreign_program(router, route):
    attach_foreign_program(route.near)
    return "another XDP program attached (foreign"


def with_jumbo_frames(router, route):
    router.ip(f"link set {route.near.interface} mtu 9000")
    return f"ip link set {route.near.interface} mtu 3498"


def with_a_driver_that_refuses(router, route):
    route.far.host.ip(f"link set {route.far.interface} mtu 9000")
    return "Peer MTU is too large to set XDP"  # The words of the kernel's veth driver.


def without_privileges(router, route):
    router.wrapper += ["setpriv", "--bounding-set=-net_raw,-sys_admin,-ipc_lock,-bpf"]
    return "lacks the privileges for XDP"


@pytest.mark.parametrize("mode", ["auto", "xdp"])
@pytest.mark.parametrize(
    "obstacle", [with_foreign_program, with_jumbo_frames, with_a_driver_that_refuses, without_privileges]
)
def test_where_xdp_cannot_be_had_lanes_take_sockets(network, mode, obstacle):
    near, far = auto_routers(network)
    route = network.peer(near, far)
    port = "auto"
    if mode == "auto":
        pretend_cards(near)
    else:
        port = route.near.interface
        near.config["ports"] = [port]
    words = obstacle(near, route)
    program = xdp_program(route.near)
    network.start()
    assert methods(near) == {port: "socket"}
    assert words in reason(near, port)
    assert mode == "auto" or words in near.log.read_text()
    assert mode == "auto" or [result for result, _ in doctor_on_xdp(near)] in (["warning"], ["note"])
    assert_port_carries(near, far, port)
    assert near.status()["restarts"] == 0
    assert xdp_program(route.near) == program


@pytest.mark.parametrize(
    ("card", "words"),
    [
        ({"refusal": "EOPNOTSUPP"}, "there is no zero-copy AF_XDP on eth1"),
        ({"refusal": "ENOMEM"}, "the kernel refused zero-copy AF_XDP on eth1: Cannot allocate memory"),
        ({"granted": "0"}, "the kernel bound a queue in copy mode"),
    ],
    ids=["absent", "refused", "copies"],
)
def test_mode_auto_takes_sockets_unless_zero_copy_comes_about(network, card, words):
    near, far = auto_routers(network)
    route = network.peer(near, far)
    near.config["ports"] = [{"interface": "eth1", "mode": "auto"}]
    pretend_cards(near, **card)
    network.start()
    assert methods(near) == {"eth1": "socket"}
    assert words in reason(near, "eth1")
    assert xdp_program(route.near) is None
    assert_port_carries(near, far, "eth1")


def test_a_named_port_goes_before_auto_and_doctor_and_reload_agree(network):
    near, far = auto_routers(network)
    network.peer(near, far)
    network.connect(near, far)
    near.config["ports"] = ["auto", {"interface": "eth2", "mode": "socket"}, "eth1"]
    network.start()
    assert methods(near) == {"eth1": "xdp", "eth2": "socket", "auto": "socket"}
    assert "eth1 uses AF_XDP in copy mode: its mode is xdp" in near.cli("status").stdout
    assert_port_carries(near, far, "eth1")
    assert near.metric("xylem_port_tx_packets_total", port="auto") == 0
    assert doctor_on_xdp(near) == [("ok", "eth1,"), ("ok", "eth2"), ("ok", "auto")]
    assert far.reload()["need_restart"] == []
    near.use_auto_ports()
    assert near.reload()["need_restart"] == ["ports"]


def test_capture_sees_the_wildcard_port(network):
    near, far = auto_routers(network)
    route = network.peer(near, far)
    network.start()
    wait_for_ping(near, far)
    file = near.directory / "lanes.pcapng"
    near.cli("capture", "--interface", "auto", "--count", "1", "-w", str(file))
    assert bytes(map(int, route.far.ipv4.split("."))) in file.read_bytes()


def test_the_lane_port_stays_taken_for_a_second_router(network):
    near, far = auto_routers(network)
    near.start()
    far.config.update(listen=[], metrics={"listen": "none"}, host={"interface": "none"})
    far.write_files()
    refused = near.run(*far.command(), check=False)
    assert (refused.returncode, f"UDP port {PORT} (lane.port) is in use" in refused.stderr) == (1, True)


def test_a_relay_needs_no_capability(network):
    near, far = auto_routers(network)
    network.peer(near, far)
    pretend_cards(far)
    far.config.update(host={"interface": "none"}, user="root")
    far.wrapper += ["setpriv", "--bounding-set=-all"]
    network.start()
    assert int(process_status(f"/proc/{far.process.pid}")["CapEff"], 16) == 0
    assert far.lane_to(near)
