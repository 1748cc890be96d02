"""The benchmark's instruments. The benchmark itself takes too long for a test."""

import itertools
import os
import socket
import time
from functools import partial
from types import SimpleNamespace

import pytest

from bench import dpdk
from bench.cpu import start_meter
from bench.figures import interleave
from testnet import LinkModel, Network, iperf_report
from testnet.sites import Station
from testnet.traffic import bulk_transfer, tcp_pair


def stations(network, *, gateway):
    near, far = network.add(Station, "near"), network.add(Station, "far")
    route = network.connect(near, far, gateway=gateway)
    far.ipv4, far.ipv6 = route.far.ipv4, route.far.ipv6
    return near, far, route


def congestion_of(connection):
    with connection:
        return connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, 16).rstrip(b"\0").decode()


def test_rivals_take_each_place_in_turn():
    turns = itertools.count()
    results = interleave(6, {name: partial(next, turns) for name in "abc"})
    for each in results.values():
        assert sorted(turn % 3 for turn in each) == [0, 0, 1, 1, 2, 2]
    assert len({sum(each[:2]) for each in results.values()}) == 1  # A steady drift cancels in each pair.


def test_the_machines_time_includes_a_processs_own():
    start, meter = time.monotonic(), start_meter(SimpleNamespace(cpu_seconds=time.process_time))
    while (spent := meter()).own < 0.2:
        pass
    assert spent.own / 2 < spent.machine < os.cpu_count() * (time.monotonic() - start) + 0.05


@pytest.mark.parametrize("gateway", [False, True])
def test_a_networks_congestion_control_reaches_programs_that_choose_none(gateway):
    with Network(congestion="reno") as network:  # Every kernel has it, and hardly any as its default.
        near, far, _ = stations(network, gateway=gateway)
        for source, address in ((near, far.ipv4), (near, far.ipv6), (far, "127.0.0.1")):
            source.congestion = None  # Which leaves it to the routes.
            assert list(map(congestion_of, tcp_pair(source, far, address))) == ["reno", "reno"]


def test_a_networks_congestion_control_reaches_traffic_on_other_routes(network):
    near, far, _ = stations(network, gateway=False)
    near.congestion = "reno"
    assert iperf_report(near, far, 1, "--bitrate", "1M")["sender_tcp_congestion"] == "reno"
    client, server = tcp_pair(near, far, far.address)
    with server:
        assert congestion_of(client) == "reno"


def test_a_bulk_transfer_leaves_no_byte_uncounted(network):
    near, far, route = stations(network, gateway=True)
    route.gateway.emulate(LinkModel(rate=20e6, delay=0.005, buffer=10))
    size, _ = bulk_transfer(near, far, 0.3)
    assert size % (1 << 16) == 0  # It writes in such chunks.
    assert 0 < size < route.gateway.counters().onward.delivered.bytes * 1448 / 1514


@pytest.mark.heavy
def test_the_memif_generator_peers_with_a_router_and_gets_its_packets_back(network, monkeypatch):
    monkeypatch.setattr(dpdk, "SECONDS", 0.2)
    results = dpdk.Testbed(network).xylem()
    assert results.keys() == dpdk.MIXES.keys()
    assert all(result["arrived"] == result["sent"] > 0 for result in results.values())
