"""rns:// peerings."""

import json

import pytest

import rns_net
from rns_net import HUB, rns_router
from testnet import ping, transfer, wait_for, wait_for_ping
from testnet.radio import Air, RNode
from testnet.reticulum import RNS_PORT, Rnsd


def dial_over_reticulum(dialer, listener, options=""):
    listener.listen(f"rns://{options}")
    listener.start()
    dialer.dial(f"rns://{rns_net.status(listener)['peering_destination']}{options}")
    dialer.start()


@pytest.mark.long
def test_two_routers_with_only_lossy_radios_ping_and_fetch_a_page(network, rack):
    air = Air(rack, loss=0.05, collisions=True)
    radios = RNode(air), RNode(air)
    near, far = (rns_router(network, f"router{n}", rns_net.radio(radios[n])) for n in range(2))
    for router in (near, far):
        router.config["profile"] = "lora"
    dial_over_reticulum(near, far)
    assert rns_net.interface(near, "radio")["bitrate"] == 3125
    wait_for("one root", lambda: near.status()["root"] == far.status()["root"], 180)
    wait_for("a ping", lambda: ping(near, far.address, timeout=25), 180)
    wait_for("one the other way", lambda: ping(far, near.address, timeout=25), 90)

    page = far.directory / "index.html"
    page.write_text("<p>Hello over the air.</p>\n" * 10)
    log = far.directory / "http.log"
    far.spawn("python3", "-u", "-m", "http.server", "--bind", far.address, "--directory", far.directory, "80", log=log)
    rns_net.wait_for_text(log, "Serving HTTP")
    with near.socket() as client:
        client.settimeout(180)
        client.connect((far.address, 80))
        client.sendall(b"GET / HTTP/1.0\r\n\r\n")
        assert client.makefile("rb").read().endswith(page.read_bytes())
    assert [radio.overflows for radio in radios] == [0, 0]
    assert len(near.links_to(far)) == 1


def test_a_peering_crosses_a_stock_transport_node(network):
    middle = network.add(Rnsd, "middle")
    middle.settings["enable_transport"] = "yes"
    server = {"listen_ip": "0.0.0.0", "listen_port": RNS_PORT, "mode": "gateway", "ingress_control": "no"}
    middle.interfaces.append({"type": "TCPServerInterface", **server})
    middle.start()
    near, far = rns_router(network, "near"), rns_router(network, "far")
    for router in (near, far):
        target = f"{network.connect(router, middle).far.ipv4}:{RNS_PORT}"
        rns_net.add_interface(router, type="tcp_client", target=target)
    dial_over_reticulum(near, far, "?password=secret")
    wait_for_ping(near, far)
    sent, received = transfer(near, far, 500_000)
    assert sent == received
    assert json.loads(near.cli("lookup", far.address, "--json").stdout)["method"] == "bloom"

    far.stop()
    far.launch()
    wait_for_ping(near, far, timeout=90)


@pytest.mark.parametrize("detour", [False, True], ids=["same peer", "longer way"])
def test_it_is_a_last_resort(network, detour):
    near, far = rns_router(network, "near"), rns_router(network, "far", HUB)
    target = f"{network.connect(near, far).far.ipv4}:{RNS_PORT}"
    rns_net.add_interface(near, name="up", type="tcp_client", target=target)
    other = network.router("relay") if detour else far
    if detour:
        network.peer(other, far, lane=False)
    route = network.peer(near, other, gateway=True, lane=False)
    network.rank(far)
    dial_over_reticulum(near, far)
    network.start()
    wait_for("both links", lambda: sum(row["up"] for row in near.peers()) == 2)

    def slow_bytes_of_a_transfer():
        wait_for_ping(near, far)
        before = rns_net.interface(near, "up")["tx_bytes"]
        sent, received = transfer(near, far, 200_000)
        assert sent == received
        return rns_net.interface(near, "up")["tx_bytes"] - before

    wait_for("the IP path to carry it", lambda: slow_bytes_of_a_transfer() < 10_000)
    route.gateway.filter("drop")
    assert slow_bytes_of_a_transfer() > 200_000
    route.gateway.filter()
    wait_for("the IP path to carry it again", lambda: slow_bytes_of_a_transfer() < 10_000, 60)
