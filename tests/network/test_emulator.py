"""The link emulator itself. A busy machine can only make packets later, so time is bounded from below."""

import socket
import time

import pytest

from testnet import LinkModel, NetworkError, ping, transfer, wait_for, wait_for_ping
from testnet.traffic import SO_RCVBUFFORCE

UDP_SEGMENT = 103
PAYLOAD = 958
FRAME = 14 + 20 + 8 + PAYLOAD


@pytest.fixture
def route(network):
    return network.connect(network.host("near"), network.host("far"), gateway=True)


@pytest.fixture
def sockets(route):
    """For UDP over IPv4: the near host's, which is connected to the far host's."""
    near, far = (end.host.socket(socket.AF_INET, socket.SOCK_DGRAM) for end in (route.near, route.far))
    with near, far:
        far.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 8 << 20)
        far.bind((route.far.ipv4, 0))
        near.connect(far.getsockname())
        assert ping(route.near.host, route.far.ipv4)  # Few packets can wait for ARP.
        yield near, far


def send(sender, count):
    for number in range(count):
        sender.send(number.to_bytes(2).ljust(PAYLOAD, b"\0"))


def receive(receiver, count):
    return [int.from_bytes(receiver.recv(2)) for _ in range(count)]


def onward_at_rest(gateway, offered):
    def counters():
        onward = gateway.counters().onward
        ended = onward.overflowed.packets + onward.lost.packets + onward.delivered.packets
        return onward if onward.offered.packets == ended == offered else None

    return wait_for("every packet to be accounted for", counters)


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_a_round_trip_takes_both_delays_and_they_can_change(route, family):
    for onward, back in ((0.03, 0.01), (0.01, 0.09)):
        route.gateway.emulate(LinkModel(delay=onward), LinkModel(delay=back))
        answers = ping(route.near.host, getattr(route.far, family), count=2, interval=0.2)
        assert answers
        assert min(answers.times_ms) >= 1000 * (onward + back)


def test_each_direction_has_its_own_model_and_counters(route):
    route.gateway.emulate(LinkModel(), LinkModel(loss=1))
    assert not ping(route.near.host, route.far.ipv6, size=100, timeout=0.2)
    wait_for("the answer to be lost", lambda: route.gateway.counters().back.lost.packets)
    one, none = (1, 14 + 40 + 8 + 100), (0, 0)
    assert route.gateway.counters() == ((one, none, none, one), (one, none, one, none))


def test_a_seed_decides_which_packets_are_lost(route, sockets):
    arrivals = []
    for turn, seed in enumerate((1, 2, 1), 1):
        route.gateway.emulate(LinkModel(loss=0.1, seed=seed))
        send(sockets[0], 1000)
        delivered = onward_at_rest(route.gateway, 1000 * turn).delivered.packets
        arrivals.append(receive(sockets[1], delivered - sum(map(len, arrivals))))
    assert arrivals[0] == arrivals[2] != arrivals[1]
    assert [len(each) for each in arrivals] == [911, 906, 911]  # C++ fixes the generator, so on any machine.


def test_the_rate_spaces_a_burst_out(route, sockets):
    route.gateway.emulate(LinkModel(rate=8e6, buffer=1))
    start = time.monotonic()
    send(sockets[0], 200)
    for number in range(200):
        assert receive(sockets[1], 1) == [number]
        assert time.monotonic() - start >= (number + 1) * 8 * FRAME / 8e6


def test_a_full_buffer_drops_the_tail(route, sockets):
    # A frame takes 100 s, so the first is still being sent when the last comes. Three more may wait.
    route.gateway.emulate(LinkModel(rate=8 * FRAME / 100, buffer=350))
    send(sockets[0], 10)
    wait_for("the burst", lambda: route.gateway.counters().onward.offered.packets == 10)
    assert route.gateway.counters().onward.overflowed == (6, 6 * FRAME)


def test_a_shorter_delay_reorders_nothing(route, sockets):
    route.gateway.emulate(LinkModel(delay=0.2))
    sockets[0].send(b"first")
    route.gateway.emulate(LinkModel())
    sockets[0].send(b"second")
    assert [sockets[1].recv(10), sockets[1].recv(10)] == [b"first", b"second"]


def test_a_gso_batch_crosses_as_datagrams(route, sockets):
    route.gateway.emulate(LinkModel())
    sockets[0].setsockopt(socket.SOL_UDP, UDP_SEGMENT, PAYLOAD)
    sockets[0].send(bytes(10 * PAYLOAD))
    assert onward_at_rest(route.gateway, 10).delivered == (10, 10 * FRAME)
    assert [len(sockets[1].recv(2 * PAYLOAD)) for _ in range(10)] == 10 * [PAYLOAD]


def test_the_nat_the_filter_and_the_mtu_still_apply(route, sockets):
    near, far = sockets
    route.gateway.emulate(LinkModel(delay=0.01))
    route.gateway.masquerade(route.near)
    route.gateway.filter("udp length 15 drop")
    near.send(b"dropped")
    near.send(b"ask")
    request, sender = far.recvfrom(10)
    assert (request, sender[0]) == (b"ask", route.gateway.ends[1].ipv4)
    far.sendto(b"answer", sender)
    assert near.recv(10) == b"answer"
    assert route.gateway.counters().back.delivered.packets == 1

    route.gateway.ip(f"link set {route.far.interface} mtu 1300")
    assert "mtu=1300" in ping(route.near.host, route.far.ipv6, size=1400).output


@pytest.mark.parametrize("ports", ["shared", "socket"])
def test_a_lane_crosses_an_emulated_link_and_a_nat(network, ports):
    near, far = network.router("near"), network.router("far")
    route = network.peer(near, far, gateway=True)
    if ports == "socket":
        near.use_socket_ports()
        far.use_socket_ports()
    route.gateway.masquerade(route.near)
    route.gateway.emulate(LinkModel(delay=0.01, loss=0.002, rate=50e6))
    network.start()
    wait_for_ping(near, far)
    sent, received = transfer(near, far, 1_000_000)
    assert sent == received
    assert route.gateway.counters().onward.delivered.bytes > 1_000_000
    assert near.metric("xylem_peer_tx_bytes_total", path="lane") > 1_000_000


def test_misuse_is_named(route):
    with pytest.raises(ValueError, match="loss must be from 0 to 1, not 5"):
        LinkModel(loss=5)
    with pytest.raises(NetworkError, match="only after emulate"):
        route.gateway.counters()
