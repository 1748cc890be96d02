"""Stock programs reach each other through xylem, on each driver."""

import json

import pytest

import rns_net
from rns_net import HUB, PEER, RNCP, add_interface, rns_router, stock_client
from testnet import wait_for
from testnet.cables import cable
from testnet.radio import Air, RNode
from testnet.reticulum import RNS_PORT, Rnsd

SPEED = 4_000_000


def attach(network, rack, router, driver, code):
    """Returns an rnsd that reaches the router by this driver."""
    if driver == "mesh":
        other = rns_router(network, "other", HUB, {"type": "mesh", **code})
        add_interface(router, type="mesh", **code)
        network.peer(other, router, lane=False)
        return stock_client(network, "near", other)
    near = network.add(Rnsd, "near")
    route = network.connect(near, router)
    here, there, port = route.far.ipv4, route.near.ipv4, RNS_PORT + 1
    if driver == "tcp_server":
        ours, theirs = {"listen": port}, {"type": "TCPClientInterface", "target_host": here, "target_port": port}
    elif driver == "tcp_client":
        ours = {"target": f"{there}:{port}"}
        theirs = {"type": "TCPServerInterface", "listen_ip": there, "listen_port": port}
    elif driver == "udp":
        ours = {"listen": port, "target": f"{there}:{port}"}
        theirs = {"type": "UDPInterface", "listen_ip": there, "listen_port": port}
        theirs |= {"forward_ip": here, "forward_port": port}
    elif driver == "rnode":
        air = Air(rack)
        ours = rns_net.radio(RNode(air), 7, 500_000) | {"announce_cap": "100%"}
        theirs = {"type": "RNodeInterface", "port": RNode(air).port.path, "frequency": ours["frequency"]}
        theirs |= {"bandwidth": 500_000, "txpower": 7, "spreadingfactor": 7, "codingrate": 5}
    else:
        ends = cable(rack)
        ours = {"device": str(ends[0].path), "speed": SPEED, "bitrate": SPEED}
        theirs = {"type": {"serial": "SerialInterface", "kiss": "KISSInterface"}[driver], "port": ends[1].path}
        theirs |= {"speed": SPEED, "bitrate": SPEED}
    add_interface(router, **{**ours, "name": driver, "type": driver, "ingress_control": False, **code})
    near.interfaces.append({**theirs, "ingress_control": "no", **code})
    return near


@pytest.mark.parametrize("code", [{}, {"network_name": "net", "passphrase": "secret"}], ids=["open", "coded"])
@pytest.mark.parametrize("driver", ["tcp_server", "tcp_client", "udp", "serial", "kiss", "rnode", "mesh"])
def test_announces_probes_links_files_and_messages_cross(network, rack, driver, code):
    router = rns_router(network, "router", HUB)
    near, far = attach(network, rack, router, driver, code), stock_client(network, "far", router)
    network.start()
    rns_net.start_all(near, far)
    rns_net.wait_until_up(router)
    hops = 3 if driver == "mesh" else 2

    peer, log = rns_net.serve(far.programs)
    listener, inbox = rns_net.listen_for_files(far.programs)
    wait_for("the announces", lambda: {*peer.values(), listener} <= rns_net.stock_hops(near.programs).keys())
    assert f"over {hops} hops" in near.programs.run("rnprobe", "test.echo", peer["echo"]).stdout

    called = near.programs.run(PEER, "call", peer["echo"], peer["mailbox"], timeout=90).stdout
    assert json.loads(called.splitlines()[-1]) == {"echoed": True, "delivered": True}
    rns_net.wait_for_text(log, "hello through xylem")

    file = rns_net.random_file(near, 10_000 if driver == "rnode" else 2_000_000)
    near.programs.run(RNCP, "--no-compress", file, listener, timeout=180)
    rns_net.wait_for_copy(file, inbox)
    assert rns_net.interface(router, driver)["access_code"] == bool(code)
    assert router.metric("xylem_rns_drops_total", reason="access_code") == 0


def test_a_wrong_passphrase_lets_nothing_in(network):
    router = rns_router(network, "router", HUB | {"passphrase": "right"})
    stranger = stock_client(network, "stranger", router, passphrase="wrong")
    network.start()
    stranger.start()
    rns_net.serve(stranger.programs)
    wait_for("the announces", lambda: router.metric("xylem_rns_drops_total", reason="access_code") >= 3)
    assert rns_net.paths(router) == {}
    assert "right" not in router.log.read_text() + router.cli("check").stdout


def test_a_chain_of_both_kinds_counts_its_hops(network):
    routers = [rns_router(network, f"router{number}", HUB) for number in range(2)]
    first, middle = stock_client(network, "first", routers[0]), stock_client(network, "middle", routers[0])
    last = stock_client(network, "last", routers[1])
    middle.settings["enable_transport"] = "yes"
    middle.interfaces.append(middle.interfaces[0] | {"target_host": network.connect(middle, routers[1]).far.ipv4})
    network.start()
    rns_net.start_all(first, middle, last)

    for chain in ([first, routers[0], middle, routers[1], last], [last, routers[1], middle, routers[0], first]):
        echo = rns_net.serve(chain[0].programs)[0]["echo"]
        wait_for("the announce", lambda: echo in rns_net.stock_hops(chain[4].programs))  # noqa: B023
        assert [rns_net.paths(router)[echo]["hops"] for router in chain[1::2]] == [1, 3]
        assert [rns_net.stock_hops(rnsd.programs)[echo] for rnsd in chain[2::2]] == [2, 4]
        assert "over 4 hops" in chain[4].programs.run("rnprobe", "test.echo", echo).stdout
