"""Networks of real routers in namespaces, for the demo, the network tests and the benchmarks."""

from testnet.emulator import LinkModel
from testnet.gateway import Gateway
from testnet.hosts import End, Host
from testnet.keys import Identity
from testnet.network import Network, Route
from testnet.nodes import Node, Router, Stock
from testnet.traffic import Flow, Ping, iperf, iperf_report, ping, transfer, wait_for_ping
from testnet.waiting import NetworkError, wait_for

__all__ = [
    "End",
    "Flow",
    "Gateway",
    "Host",
    "Identity",
    "LinkModel",
    "Network",
    "NetworkError",
    "Node",
    "Ping",
    "Route",
    "Router",
    "Stock",
    "iperf",
    "iperf_report",
    "ping",
    "transfer",
    "wait_for",
    "wait_for_ping",
]
