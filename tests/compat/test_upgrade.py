"""This tree uses each file that the last release left in state_dir."""

import hashlib
import time

import pytest

import rns_net
from builds import NEW, OLD
from rns_net import HUB, rns_router
from testnet import wait_for, wait_for_ping
from testnet.rns_wire import Client, Owner, path_request
from testnet.stock_wire import varint

pytestmark = pytest.mark.paced

TESTED_FILES = {"key.pem", "transport_identity", "rncp_identity"} | {
    f"saved/reticulum-{name}" for name in ("paths", "blackholes", "stamps", "dates")
}
ANNOUNCE_DATE, ANNOUNCE_STAMP = slice(98, 103), slice(-16, -2)


@pytest.fixture
def router(network):
    """Of the release, and not started yet."""
    router = rns_router(network, "router", HUB, share_instance=True, rpc_key="5ec2e7")
    router.program = OLD
    return router


def saved(router, name):
    return router.key_file.with_name("saved") / name


def upgrade(router):
    assert router.stop() == 0
    state = router.key_file.parent
    assert {str(path.relative_to(state)) for path in state.rglob("*") if path.is_file()} <= TESTED_FILES
    router.program = NEW
    router.launch()
    assert list(state.rglob("*.unusable")) == []


def own_announce(router):
    destination = bytes.fromhex(rns_net.status(router)["probe_responder"])
    client = Client(router)
    with client.socket:
        client.send(path_request(destination))
        return client.receive(destination)


def test_the_key_is_kept(network, router):
    peer = network.router("peer")
    peer.program = OLD
    network.peer(router, peer)
    peer.start()
    router.write_config()
    router.launch()  # With no key, so the release makes one.
    before = router.status()
    upgrade(router)
    assert router.status()["address"] == before["address"]
    wait_for_ping(router, peer)
    assert [row["key"] for row in peer.sessions()] == [before["key"]]


def test_the_reticulum_identities_are_kept(router):
    def addresses():
        log = router.directory / "receive.log"
        log.unlink(missing_ok=True)
        command = ("rns", "receive", "--dir", router.directory, "-c", router.config_file)
        receiver = router.spawn(router.program, *command, log=log)
        address = rns_net.wait_for_text(log, r"waiting at (\w{32})")[1]
        receiver.terminate()
        receiver.wait()
        status = rns_net.status(router)
        return address, status["identity"], status["peering_destination"], status["probe_responder"]

    router.start()
    before = addresses()
    upgrade(router)
    assert addresses() == before


def test_paths_are_kept(network, router):
    hub = rns_router(network, "hub", HUB)
    hub.program = OLD
    rns_net.add_interface(router, type="tcp_client", target=f"{network.connect(router, hub).far.ipv4}:{HUB['listen']}")
    hub.start()
    router.start()
    rns_net.wait_until_up(router)
    owner, client = Owner(), Client(hub)
    with client.socket:
        client.send(owner.announce())
        before = wait_for("the path", lambda: rns_net.paths(router).get(owner.hash.hex()))
    hub.stop()
    saved(hub, "reticulum-paths").unlink()  # Now only the router's file has the path.
    hub.launch()
    upgrade(router)
    after = wait_for("the path to return with its interface", lambda: rns_net.paths(router).get(owner.hash.hex()))
    assert [after[field] for field in ("hops", "via", "interface")] == [2, before["via"], before["interface"]]


def test_blackholes_are_kept(router):
    router.start()
    programs = rns_net.programs_behind(router)
    identity = "ab" * 16
    programs.run("rnpath", "--blackhole", identity, "--duration", 48, "--reason", "too loud")
    upgrade(router)
    listed = programs.run("rnpath", "--blackholed").stdout
    assert f"<{identity}> blackholed for 1d, 23h" in listed
    assert "too loud" in listed


@pytest.mark.long
def test_stamps_are_kept(router):
    router.config["reticulum"]["stamps"] = True
    router.start()
    stamps = saved(router, "reticulum-stamps")
    wait_for("the release to find a stamp", stamps.exists, 600)
    stamp = own_announce(router)[ANNOUNCE_STAMP]
    assert stamp in stamps.read_bytes()
    upgrade(router)
    assert own_announce(router)[ANNOUNCE_STAMP] == stamp


def test_the_dates_of_announces_are_kept(router):
    """A date counts only once the clock has gone back, so the release is first made to believe that it has."""
    router.start()
    destination = bytes.fromhex(rns_net.status(router)["probe_responder"])
    router.stop()
    next_year = varint(int(time.time()) + 365 * 86400)
    content = b"\x01" + destination + varint(len(next_year)) + next_year
    content += hashlib.blake2b(content, digest_size=16).digest()
    dates = saved(router, "reticulum-dates")
    dates.write_bytes(content)
    router.launch()
    wait_for("the release to write the file", lambda: dates.read_bytes() != content)
    last_date = int.from_bytes(own_announce(router)[ANNOUNCE_DATE])
    assert last_date > time.time() + 86400
    upgrade(router)
    assert int.from_bytes(own_announce(router)[ANNOUNCE_DATE]) > last_date
