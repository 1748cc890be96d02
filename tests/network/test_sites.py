"""Site routes between the members of a group."""

import contextlib
import ipaddress
import json
import signal
import socket
import time

import pytest

from observe import halted, wait_for_drops
from testnet import Flow, ping, transfer, wait_for, wait_for_ping
from testnet.sites import add_site, join, routes, site_prefixes, vias, wait_for_tables

PROTOCOLS = {"link_state": 128, "distance_vector": 127, "beacon": 64, "static": 255}
each_protocol = pytest.mark.parametrize("protocol", PROTOCOLS)


def route_by(protocol, router, others):
    """`others` gives each member's site number and cost."""
    join(router, routing=[protocol], members=[other.key for other in others])
    if protocol == "static":
        router.config["routes"] = [
            {"prefix": prefix, "via": other.key, "cost": cost}
            for other, (number, cost) in others.items()
            for prefix in site_prefixes(number)
        ]


def around_stock(network, *names):
    hub = network.stock("hub")
    routers = [network.router(name) for name in names]
    for router in routers:
        network.peer(router, hub)
    network.rank(hub)
    return routers


def kernel_routes(router):
    return {row["dst"] for row in json.loads(router.run("ip", "-json", "route", "show", "dev", "xylem0").stdout)}


@pytest.fixture
def sites(network):
    """Two members with a lane, and a host behind each. They are not started yet."""
    near, far = network.router("near"), network.router("far")
    network.peer(near, far)
    join(near, far)
    return near, far, add_site(network, near, 1), add_site(network, far, 2)


@pytest.mark.heavy
@each_protocol
def test_lans_exchange_100_mb_across_a_stock_node(network, protocol):
    left, right = around_stock(network, "left", "right")
    one, other = add_site(network, left, 1), add_site(network, right, 2)
    route_by(protocol, left, {right: (2, 0)})
    route_by(protocol, right, {left: (1, 0)})
    network.start()
    for source, target, target.uses_ipv6 in ((one, other, False), (other, one, True)):
        wait_for_ping(source, target)
        sent, received = transfer(source, target, 100_000_000)
        assert sent == received
    listed = json.loads(left.cli("routes", "--json").stdout)
    assert [(row["prefix"], row["origin"]) for row in listed if row["via"] == right.key] == [
        (prefix, PROTOCOLS[protocol]) for prefix in site_prefixes(2)
    ]


@pytest.mark.paced
@each_protocol
def test_a_prefix_announced_twice_moves_within_two_seconds(network, protocol):
    user, first, second = around_stock(network, "user", "first", "second")
    client = add_site(network, user, 1)
    server, spare = add_site(network, first, 2), add_site(network, second, 2)
    second.config["group"]["announce"] = [{"prefix": prefix, "cost": 10} for prefix in site_prefixes(2)]
    route_by(protocol, user, {first: (2, 0), second: (2, 10)})
    for router in (first, second):
        route_by(protocol, router, {user: (1, 0)})
    network.start()
    wait_for("both offers", lambda: user.metric("xylem_routes") == 6)
    assert vias(user, "10.2.0.0/16") == {first.key}
    wait_for_ping(client, server)
    # A route that is not the best still lets its member's packets in.
    with (
        client.socket(socket.AF_INET, socket.SOCK_DGRAM) as inbox,
        spare.socket(socket.AF_INET, socket.SOCK_DGRAM) as out,
    ):
        inbox.bind((client.address, 0))
        wait_for("a way back", lambda: "10.1.0.0/16" in kernel_routes(second))
        out.sendto(b"standby", inbox.getsockname())
        assert inbox.recv(100) == b"standby"

    stopped = time.monotonic()
    first.stop(signal.SIGKILL)
    while vias(user, "10.2.0.0/16") != {second.key}:
        assert time.monotonic() - stopped < 2
    assert ping(client, spare.address)


@each_protocol
def test_a_strangers_routes_and_packets_never_appear(network, protocol):
    member, friend, stranger = (network.router(name) for name in ("member", "friend", "stranger"))
    network.peer(stranger, member)
    network.peer(friend, stranger)
    home, away, intruder = (add_site(network, *each) for each in ((member, 1), (friend, 2), (stranger, 3)))
    route_by(protocol, member, {friend: (2, 0), stranger: (3, 0)})
    route_by(protocol, friend, {member: (1, 0)})
    route_by(protocol, stranger, {member: (1, 0)})
    join(stranger, password="a guess")
    network.start()
    wait_for_ping(home, away)
    for router in (member, stranger):
        wait_for("the message", lambda router=router: "wrong password" in router.log.read_text())
        assert "correct horse" not in router.log.read_text()
    assert not ping(intruder, home.address, timeout=0.5)
    assert {row["via"] for row in routes(member)} == {"host", friend.key}
    assert {row["via"] for row in routes(stranger)} == {"host"}
    assert {row["key"] for row in json.loads(member.cli("topology", "--json").stdout)["members"]} == {
        member.key,
        friend.key,
    }


def test_ttl_size_and_sources_are_minded(network, sites):
    near, far, one, other = sites
    network.start()
    wait_for_ping(one, other)
    assert ping(near, other.ipv4)
    assert ping(near, other.ipv6)
    for address, far_router in ((other.ipv4, "10.2.0.1"), (other.ipv6, "")):
        expired = ping(one, address, "-t", "2", timeout=1).output
        assert "exceeded" in expired
        assert f"From {far_router}" in expired
        assert ping(one, address, "-t", "3")
        assert f"{near.status()['host']['mtu']}" in ping(one, address, "-M", "do", size=1440, timeout=1).output
        # The first IPv6 reply only teaches the far host the path's MTU.
        assert ping(one, address, size=5000, timeout=1) or ping(one, address, size=5000)

    one.ip("address add 10.9.0.2/32 dev eth0")
    near.sysctl("ipv4/conf/all/rp_filter", 0)
    near.sysctl("ipv4/conf/lan/rp_filter", 0)
    assert not ping(one, other.ipv4, "-I", "10.9.0.2", timeout=0.2)
    wait_for_drops(far, "packet_wrong_source")


def test_a_site_prefix_never_swallows_the_underlay(network):
    near, far = network.router("near"), network.router("far")
    route = network.peer(near, far, gateway=True)
    near.ip(f"route del {route.far.ipv4}", f"route add default via {route.gateway.ends[0].ipv4}")
    around = str(ipaddress.ip_network(f"{route.far.ipv4}/24", strict=False))
    beside = str(ipaddress.ip_address(route.far.ipv4) + 1)
    join(near)
    join(far, announce=["0.0.0.0/0", "128.0.0.0/1", around])
    network.start()

    def interface_to(address):
        return json.loads(near.run("ip", "-json", "route", "get", address).stdout)[0]["dev"]

    wait_for("the routes", lambda: interface_to(beside) == interface_to("203.0.113.1") == "xylem0")
    assert interface_to(route.far.ipv4) == interface_to("100.64.0.1") == route.near.interface
    assert ping(near, far.address)
    assert near.lane_to(far)
    far.stop()
    wait_for("the routes to go", lambda: not kernel_routes(near))


def test_programs_hold_routes_with_a_lifetime(network, sites, tmp_path):
    near, far, one, other = sites
    del far.config["group"]["announce"]
    network.start()
    wait_for("the member", lambda: vias(far, "10.1.0.0/16"))
    wait_for("the member", lambda: near.metric("xylem_group_members") == 2)
    for arguments, status, words in (
        (("10.2.0.1/16", "--via", far.key), 2, "host bits set; write 10.2.0.0/16"),
        (("10.2.0.0/16", "--via", "ab" * 32), 1, "is not a member"),
        (("10.2.0.0/16", "--via", far.key, "--origin", "64"), 1, "belongs to the protocol beacon"),
        (("10.2.0.0/16", "--via", far.key, "--lifetime", "soon"), 2, "--lifetime needs"),
    ):
        result = near.cli("routes", "add", *arguments, check=False)
        assert result.returncode == status
        assert words in result.stderr

    near.cli("routes", "add", "10.2.0.0/16", "--via", far.key, "--origin", "7")
    wait_for_ping(one, other)
    near.cli("routes", "add", "10.3.0.0/16", "--via", far.key, "--lifetime", "1s")
    wait_for("its end", lambda: near.metric("xylem_group_events_total", event="route_expired") == 1)
    wait_for("the kernel", lambda: kernel_routes(near) == {"10.2.0.0/16"})

    many = tmp_path / "prefixes"
    many.write_text("# A comment\r\n" + "".join(f"11.{n // 256}.{n % 256}.0/24\r\n" for n in range(10_000)))
    assert near.cli("routes", "add", "--file", str(many), "--via", far.key).stdout == "Added 10000 routes.\n"
    assert len(json.loads(near.cli("routes", "--json").stdout)) == 10_003
    assert near.cli("routes", "flush").stdout == "Removed 10000 routes.\n"
    assert near.cli("routes", "del", "10.2.0.0/16", check=False).returncode == 1
    near.cli("routes", "del", "10.2.0.0/16", "--origin", "7")
    wait_for("the kernel", lambda: not kernel_routes(near))


def test_the_kernel_gets_a_route_only_after_the_workers(network, sites):
    near, far, one, other = sites
    network.start()
    wait_for_ping(one, other)
    wait_for_tables(near)
    with halted(near.status()["pids"]["dataplane"]):
        near.cli("routes", "add", "10.3.0.0/16", "--via", far.key)
        assert near.metric("xylem_route_changes_pending", table="fib") >= 1
        assert "10.3.0.0/16" not in kernel_routes(near)
    wait_for("the kernel", lambda: "10.3.0.0/16" in kernel_routes(near))


def test_equal_routes_share_the_load_by_flow(network):
    user, *exits = (network.router(name) for name in ("user", "first", "second"))
    join(user, *exits)
    client = add_site(network, user, 1)
    inboxes = []
    for router in exits:
        network.peer(user, router)
        inboxes.append(add_site(network, router, 2).socket(socket.AF_INET, socket.SOCK_DGRAM))
        inboxes[-1].bind(("", 7))
        inboxes[-1].setblocking(False)
    network.start()
    wait_for("both", lambda: len(vias(user, "10.2.0.0/16")) == 2)
    wait_for("the ways back", lambda: all("10.1.0.0/16" in kernel_routes(router) for router in exits))
    wait_for_tables(user)
    for flow in range(40):
        with client.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            for _ in range(2):
                sender.sendto(bytes([flow]), ("10.2.0.2", 7))
    arrived = [b"", b""]

    def all_arrived():
        for number, inbox in enumerate(inboxes):
            with contextlib.suppress(BlockingIOError):
                while True:
                    arrived[number] += inbox.recv(1)
        return len(b"".join(arrived)) == 80

    wait_for("all datagrams", all_arrived)
    for inbox in inboxes:
        inbox.close()
    assert min(map(len, arrived)) >= 10
    assert not set(arrived[0]) & set(arrived[1])


@pytest.mark.paced
def test_traffic_takes_the_shortest_way_over_lanes_and_outlasts_it(network):
    """On a ring of seven, the tree's way from the third to the fifth is round by the root."""
    ring = [network.router(f"r{number}") for number in range(7)]
    for number, router in enumerate(ring):
        network.peer(router, ring[number - 1])
    network.rank(ring[0])
    join(*ring)
    ring[2].config["name"] = 'a "b" \\N &amp;'
    source, relay, target = ring[2:5]
    one, other = add_site(network, source, 1), add_site(network, target, 2)
    other.uses_ipv6 = True
    network.start()

    def topology():
        return json.loads(source.cli("topology", "--json").stdout)

    wait_for("all lanes", lambda: sum(link["established"] for link in topology()["links"]) == 14)
    assert [len(row["ports"]) for row in topology()["members"] if row["key"] == target.key] == [2]
    drawing = source.cli("topology", "--dot").stdout
    assert drawing.count(" -> ") == 7
    assert f'"{ring[3].key}" -> "{ring[2].key}" [style=solid]' in drawing
    assert r'label="a \"b\" \\N &amp;amp;"' in drawing
    assert source.config["name"] in ring[5].cli("topology").stdout
    wait_for_ping(one, other)
    with Flow(one, other) as flow:
        flow.advance(300)
        assert relay.metric("xylem_listed_frames_total") >= 300
        assert not set(range(300)) - set(flow.numbers)
        relay.stop()
        flow.advance(300)
    wait_for("the member to be forgotten", lambda: len(topology()["members"]) == 6)


@pytest.mark.parametrize("apart", [False, True], ids=["at-one-peer", "at-two"])
@pytest.mark.parametrize("as_root", [False, True], ids=["leaf", "root"])
def test_a_duplicate_key_is_named(network, apart, as_root):
    left, right, one, duplicate = (network.router(name) for name in ("left", "right", "one", "duplicate"))
    network.rank(one if as_root else left)
    duplicate.identity = one.identity
    network.peer(left, right)
    network.peer(one, left, lane=False)
    network.peer(duplicate, right if apart else left, lane=False)
    join(left, right, one, duplicate)
    network.start(settle=False)
    words = f"duplicate key: two routers are running as {one.address}"
    wait_for("the message", lambda: any(words in router.log.read_text() for router in (left, right, one, duplicate)))


def test_the_password_may_come_from_a_file(network, sites):
    near, _, one, other = sites
    secret = near.directory / "secret"
    near.config["group"]["password_file"] = str(secret)
    secret.write_text(near.config["group"].pop("password") + "\r\n")
    secret.chmod(0o600)
    network.start()
    wait_for_ping(one, other)
    assert "horse" not in near.cli("check").stdout + near.log.read_text()
