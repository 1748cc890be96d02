"""Three routers in a line, in namespaces of their own, with traffic through the middle one."""

import sys

from testnet import Network, NetworkError, iperf, ping, wait_for_ping

IPERF_SECONDS = 5


def heading(text: str) -> None:
    print(f"\n== {text}", flush=True)


def demonstrate(network: Network) -> None:
    heading("Starting three routers: left - relay - right")
    left, relay, right = routers = [network.router(name) for name in ("left", "relay", "right")]
    network.peer(left, relay)
    network.peer(right, relay)
    network.start()
    for router in routers:
        status = router.status()
        print(f"{router.name:6} {status['address']:40} coordinates {status['coords']}")

    heading("The relay's peers and lanes (xylem peers)")
    print(relay.cli("peers").stdout, end="")

    heading("Ping from left to right")
    wait_for_ping(left, right)
    print(ping(left, right.address, count=5).output, end="")

    heading(f"TCP from left to right (iperf3, {IPERF_SECONDS} s)")
    print(f"{iperf(left, right, IPERF_SECONDS) / 1e6:,.0f} Mbit/s, with all three routers and iperf3 on this machine")
    forwarded = relay.metric("xylem_forwarded_frames_total")
    datagrams = relay.metric("xylem_lane_tx_datagrams_total")
    print(f"The relay forwarded {forwarded:,.0f} frames and sent {datagrams:,.0f} lane datagrams.")


def main() -> int:
    try:
        with Network() as network:
            demonstrate(network)
    except KeyboardInterrupt:
        heading("Interrupted; routers and namespaces are removed")
        return 130
    except NetworkError as error:
        print(f"demo: {error}", file=sys.stderr)
        return 1
    heading("Done; routers and namespaces are removed")
    return 0


if __name__ == "__main__":
    sys.exit(main())
