"""The last release and this tree are members of one group."""

import json
import shlex
import shutil
import subprocess

import pytest

from builds import NEW, OLD, RELEASE_SOURCE
from testnet import transfer, wait_for_ping
from testnet.hosts import run
from testnet.sites import add_segment, add_site, add_station, join, routes, site_prefixes


def assert_hosts_talk(one, other):
    for one.uses_ipv6 in (False, True):
        other.uses_ipv6 = one.uses_ipv6
        for source, target in ((one, other), (other, one)):
            wait_for_ping(source, target)
            sent, received = transfer(source, target, 500_000)
            assert received == sent


def assert_sites_are_joined(network, dialer, listener, protocol):
    network.peer(dialer, listener)
    join(dialer, listener, routing=[protocol])
    hosts = add_site(network, dialer, 1), add_site(network, listener, 2)
    remote_sites = [(dialer, listener, site_prefixes(2)), (listener, dialer, site_prefixes(1))]
    if protocol == "static":
        for router, other, prefixes in remote_sites:
            router.config["routes"] = [{"prefix": prefix, "via": other.key} for prefix in prefixes]
    network.start()
    assert_hosts_talk(*hosts)
    for router, other, prefixes in remote_sites:
        learned = {row["prefix"]: row["protocol"] for row in routes(router) if row["via"] == other.key}
        assert learned == dict.fromkeys(prefixes, protocol)


@pytest.mark.paced
@pytest.mark.parametrize("protocol", ["link_state", "distance_vector", "beacon", "static"])
def test_each_protocol_joins_their_sites(network, mixed, protocol):
    assert_sites_are_joined(network, *mixed, protocol)


@pytest.mark.paced
def test_a_segment_spans_them(network, mixed):
    network.peer(*mixed)
    join(*mixed)
    add_segment(*mixed)
    network.start()
    assert_hosts_talk(*(add_station(network, router, number) for number, router in enumerate(mixed, 1)))
    for router, other in (mixed, reversed(mixed)):
        assert other.key in [row["via"] for row in router.control("macs")["result"]["rows"]]


def build_with_protocol(source, directory):
    """This tree's programs, with `source` in place of the protocol of that name. Returns the new `xylem`."""
    steps = json.loads(run("ninja", "-C", NEW.parent, "-t", "compdb", "cpp_COMPILER", "cpp_LINKER").stdout)
    [compiling] = (step for step in steps if step["file"].endswith(f"/protocols/{source.name}"))
    [linking] = (step for step in steps if step["output"] == "xylem-control")

    def repeat(step, replacements):
        command = [new for word in shlex.split(step["command"]) for new in replacements.get(word, [word])]
        subprocess.run(command, cwd=NEW.parent, check=True)

    directory.mkdir()
    output = compiling["output"]
    protocol = directory / "protocol.o"
    repeat(compiling, {compiling["file"]: [source], output: [protocol], f"{output}.d": [directory / "protocol.d"]})
    # Ahead of the libraries, it leaves the linker no reason to take this tree's own from them.
    repeat(linking, {"xylem-control": [directory / "xylem-control", protocol]})
    for name in ("xylem", "xylem-dataplane"):
        shutil.copy(NEW.with_name(name), directory)
    return directory / "xylem"


@pytest.mark.heavy
def test_the_releases_beacon_protocol_builds_and_runs_in_this_tree(network):
    old, new = network.router("old"), network.router("new")
    old.program = OLD
    new.program = build_with_protocol(RELEASE_SOURCE / "controlplane/protocols/beacon.cpp", new.directory / "bin")
    assert_sites_are_joined(network, old, new, "beacon")
