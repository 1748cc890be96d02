"""`xylem rns`, and stock programs behind xylem's shared instance."""

import hashlib
import json
import re

import pytest

import rns_net
from rns_net import HUB, PEER, RNCP, rns_router, stock_client
from testnet import wait_for
from testnet.nodes import XYLEM
from testnet.rns_wire import Client, path_request


@pytest.fixture
def ends(network):
    router = rns_router(network, "router", HUB, share_instance=True, rpc_key="5ec2e7")
    stock = stock_client(network, "stock", router)
    network.start()
    stock.start()
    return router, stock.programs


def wait_in_cli(router, *arguments):
    """Starts a transfer that waits for the other end. Returns its process and its address."""
    log = router.directory / "transfer.log"
    log.unlink(missing_ok=True)
    process = router.spawn(XYLEM, "rns", *arguments, "-c", router.config_file, log=log)
    return process, rns_net.wait_for_text(log, r"waiting at (\w+)")[1]


def test_probes_go_both_ways(ends):
    router, stock = ends
    responder = rns_net.status(router)["probe_responder"]
    assert "over 1 hop" in stock.run("rnprobe", "rnstransport.probe", responder).stdout
    echo = rns_net.serve(stock)[0]["echo"]
    result = json.loads(router.cli("rns", "probe", echo, "--count", "3", "--json").stdout)
    assert (result["hops"], len(result["rtt_ms"])) == (1, 3)
    assert len(json.loads(router.cli("rns", "probe", responder, "--json").stdout)["rtt_ms"]) == 1
    assert echo in router.cli("rns", "paths").stdout
    assert re.search(r"hub +tcp_server +full +up", router.cli("rns", "status").stdout)


def test_xylem_sends_to_rncp_and_fetches_from_it(ends):
    router, stock = ends
    listener, inbox = rns_net.listen_for_files(stock, "--allow-fetch")
    file = rns_net.random_file(router, 2_500_000)
    assert "% of 2." in router.cli("rns", "send", str(file), listener).stderr
    rns_net.wait_for_copy(file, inbox)

    text = inbox / "text"
    text.write_text("compressible\n" * 200_000)
    router.cli("rns", "receive", str(text), listener, "--dir", str(router.directory))
    rns_net.wait_for_copy(text, router.directory)
    missing = router.cli("rns", "receive", "/no/such/file", listener, "--dir", str(router.directory), check=False)
    assert (missing.returncode, "no such file" in missing.stderr) == (1, True)
    assert not list(router.directory.glob(".xylem-*"))


def test_rncp_sends_to_xylem_and_fetches_from_it(ends):
    router, stock = ends
    file = rns_net.random_file(stock.host, 2_500_000)
    (router.directory / file.name).write_text("ours")
    receiver, address = wait_in_cli(router, "receive", "--dir", router.directory)
    stock.run(RNCP, file, address)
    assert receiver.wait(30) == 0
    assert (router.directory / file.name).read_text() == "ours"
    assert (router.directory / f"{file.name}.1").read_bytes() == file.read_bytes()

    sender, address = wait_in_cli(router, "send", file)
    # It exits with 0 also when its request gets no response.
    assert "fetched from" in stock.run(RNCP, "--fetch", "--save", stock.directory, file.name, address).stdout
    rns_net.wait_for_copy(file, stock.directory)
    assert sender.wait(30) == 0


def test_an_identity_that_is_not_allowed_sends_nothing(ends):
    router, stock = ends
    file = rns_net.random_file(stock.host, 100)
    receiver, address = wait_in_cli(router, "receive", "--dir", router.directory, "--allow", "00" * 16)
    refused = stock.run(RNCP, file, address, check=False)
    assert (refused.returncode, "Advertising file" in refused.stdout) == (1, True)
    assert receiver.poll() is None
    assert not (router.directory / file.name).exists()


def test_stock_programs_work_behind_the_shared_instance(ends):
    router, stock = ends
    local = rns_net.programs_behind(router)
    peer, log = rns_net.serve(stock)
    assert "over 1 hop" in local.run("rnprobe", "-v", "test.echo", peer["echo"]).stdout
    assert "is 1 hop away" in local.run("rnpath", peer["echo"]).stdout
    assert rns_net.stock_hops(local)[peer["echo"]] == 1
    for options in ([], ["--all", "--announce-stats", "--link-stats", "--totals"]):
        assert f"<{rns_net.status(router)['identity']}> running" in local.run("rnstatus", *options).stdout
    assert peer["echo"] in local.run("rnpath", "--rates").stdout
    assert '"delivered": true' in local.run(PEER, "call", peer["echo"], peer["mailbox"]).stdout
    rns_net.wait_for_text(log, "hello through xylem")

    for sender, receiver in ((local, stock), (stock, local)):
        listener, inbox = rns_net.listen_for_files(receiver)
        file = rns_net.random_file(sender.host, 200_000)
        sender.run(RNCP, file, listener)
        rns_net.wait_for_copy(file, inbox)

    local.run("rnpath", "--drop", peer["echo"])
    assert peer["echo"] not in rns_net.paths(router)
    local.write_config({"rpc_key": "00"}, [])
    refused = local.run("rnpath", "--drop", peer["mailbox"], check=False)
    assert "rejected" in refused.stdout + refused.stderr
    assert peer["mailbox"] in rns_net.paths(router)


def test_paths_come_back_after_a_restart(ends):
    router, stock = ends
    echo = rns_net.serve(stock)[0]["echo"]
    wait_for("the path", lambda: echo in rns_net.paths(router))
    identity = rns_net.status(router)["identity"]
    router.stop()
    router.launch()
    wait_for("the client's tunnel to bring it back", lambda: echo in rns_net.paths(router))
    assert router.metric("xylem_rns_events_total", event="announce_accepted") == 0
    assert rns_net.status(router)["identity"] == identity

    router.stop()
    saved = router.key_file.with_name("saved") / "reticulum-paths"
    saved.write_bytes(saved.read_bytes()[:-1])
    router.launch()
    assert "is damaged" in router.log.read_text()
    assert saved.with_suffix(".unusable").exists()


def test_an_imported_rnsd_keeps_its_identity_and_its_clients(network):
    router = network.router("router")
    old = rns_net.programs_behind(router)
    server = {"type": "TCPServerInterface", "listen_ip": "0.0.0.0", "listen_port": 4242, "passphrase": "secret"}
    old.write_config({"enable_transport": "Yes", "respond_to_probes": "Yes"}, [server])
    rnsd, log = old.spawn("rnsd")
    rns_net.wait_for_text(log, "Started rnsd")
    before = old.query("rnstatus")
    rnsd.terminate()
    rnsd.wait()

    imported = router.run(XYLEM, "import", old.directory, "--state-dir", router.key_file.parent)
    router.config_file.write_text(f"{imported.stdout}\nrun_dir: {router.run_dir}\n")
    router.launch()
    assert old.query("rnstatus")["transport_id"] == before["transport_id"]
    client = stock_client(network, "client", router, passphrase="secret")
    client.start()
    assert "Valid reply" in client.programs.run("rnprobe", "rnstransport.probe", before["probe_responder"]).stdout


def test_an_announce_is_stamped_once_and_stock_accepts_it(network):
    router = rns_router(network, "router", HUB, stamps=True)
    stock = stock_client(network, "stock", router)
    network.start()
    responder = rns_net.status(router)["probe_responder"]
    stamps = router.key_file.with_name("saved") / "reticulum-stamps"
    wait_for("the stamp", stamps.exists, 240)
    router.stop()
    router.launch()

    client = Client(router)
    destination = bytes.fromhex(responder)
    client.send(path_request(destination))
    announce = client.receive(destination)
    assert announce[-18:-16] == b"\xc1\x00"
    assert int.from_bytes(hashlib.sha256(destination + announce[19:93] + announce[-16:-2]).digest()) < 2 ** (256 - 25)
    stock.start()
    assert "Valid reply" in stock.programs.run("rnprobe", "rnstransport.probe", responder).stdout
