"""Metrics, health pages, alerts and the dashboard, against running routers and a real Prometheus."""

import contextlib
import json
import re
import socket
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

import rns_net
from observe import halted, wait_for_drops, wait_for_metric
from test_bad_peers import connect
from testnet import Flow, Identity, ping, transfer, wait_for, wait_for_ping
from testnet.nodes import METRICS_PORT, PORT, PROJECT
from testnet.prometheus import SHIPPED, Prometheus, fetch, promtool
from testnet.radio import Air, RNode
from testnet.sites import add_segment, add_station, join
from testnet.stock_wire import hello

MANUAL = (PROJECT / "docs/metrics.md").read_text()
DASHBOARD = json.loads((PROJECT / "deploy/grafana/xylem.json").read_text())
SELECTOR = r"\b(?:xylem_\w+|up(?=\{))(?:\{[^}]*\})?"
GUEST_PLACES = 32


class Scrape:
    """One page, so that its values are of one moment."""

    def __init__(self, router):
        self.text = router.metrics_text()
        self.series = [
            (name, dict(re.findall(r'(\w+)="((?:\\.|[^"])*)"', labels)), float(value))
            for name, labels, value in re.findall(r"^xylem_(\w+)(\{.*\})? (\S+)$", self.text, re.MULTILINE)
        ]

    def by(self, label, name):
        counts = Counter()
        for _, labels, value in (each for each in self.series if each[0] == name):
            counts[labels.get(label)] += value
        return counts

    def total(self, name):
        return sum(self.by(None, name).values())

    def of_peer(self, peer):
        return {name: value for name, labels, value in self.series if labels.get("peer") == peer}

    def assert_balance(self):
        taken = self.total("packets_in_total") + self.total("packets_made_total")
        given = sum(self.total(f"packets_{how}") for how in ("out_total", "consumed_total", "dropped_total", "held"))
        assert taken == given > 0, self.text


def documented(heading):
    """What is in code in the first cell of each row, in the tables whose first heading matches."""
    names = set()
    for table in re.findall(rf"^\| {heading} \|.*\n((?:\|.*\n)+)", MANUAL, re.MULTILINE):
        names.update(name for row in table.splitlines() for name in re.findall(r"`([^`]+)`", row.split("|")[1]))
    return names


def send_junk(sender, end, datagram, count):
    with sender.socket(socket.AF_INET, socket.SOCK_DGRAM) as junk:
        for _ in range(count):
            junk.sendto(datagram, (end.ipv4, PORT))


@pytest.fixture
def everything(network, rack):
    """Two routers with all that has metrics: a lane through a gateway, a group, a segment and radios."""
    air = Air(rack)
    near, far = (
        rns_net.rns_router(network, name, rns_net.HUB, rns_net.radio(RNode(air), 7, 500_000) | {"airtime_limit": 50})
        for name in ("near", "far")
    )
    route = network.peer(near, far, gateway=True)
    join(near, far)
    add_segment(near, far)
    return near, far, route


def test_the_rules_pass_their_unit_tests_and_each_has_one_and_advice():
    promtool("check", "config", SHIPPED / "prometheus.yml")
    promtool("test", "rules", SHIPPED / "alerts_test.yml")
    alerts = set(re.findall(r"alert: (\w+)", (SHIPPED / "alerts.yml").read_text()))
    assert set(re.findall(r"- alertname: (\w+)", (SHIPPED / "alerts_test.yml").read_text())) == alerts
    assert documented("Alert") == alerts


def test_the_page_is_clean_and_the_manual_names_just_what_it_has(network, everything):
    near, _, _ = everything
    odd = 'a"b\\c é'
    rns_net.add_interface(near, name=odd, type="tcp_server", listen=4300)
    network.start()
    scrape = Scrape(near)
    checked = promtool("check", "metrics", stdin=scrape.text)
    assert checked.stdout + checked.stderr == ""
    assert json.dumps(odd, ensure_ascii=False)[1:-1] in scrape.by("interface", "rns_interface_up")

    labels = {name: set() for name in re.findall(r"^# TYPE xylem_(\w+)", scrape.text, re.MULTILINE)}
    for name, found, _ in scrape.series:
        labels[name if name in labels else name.rpartition("_")[0]] |= found.keys() - {"le"}
    # A metric has a row, or else heads the tables of its label's values.
    tables = set(re.findall(r"^\| `(\w+\{\w+\})` \| Meaning", MANUAL, re.MULTILINE))
    described = {
        name: set(rest) for name, *rest in (re.findall(r"\w+", each) for each in documented("Metric") | tables)
    }
    assert described.keys() == labels.keys()
    assert {name: (described[name], found) for name, found in labels.items() if found - described[name]} == {}
    for table in tables:
        name, label = re.findall(r"\w+", table)
        assert documented(re.escape(f"`{table}`")) == scrape.by(label, name).keys(), table


def test_prometheus_finds_all_that_rules_and_dashboard_ask_for_and_sees_a_lane_cut(network, everything):
    near, far, route = everything
    prometheus = network.add(Prometheus, "prometheus")
    prometheus.watch(network, near, far)
    prometheus.start()
    network.start()
    wait_for_ping(near, far)
    wait_for("two scrapes of each", lambda: len(prometheus.query("rate(xylem_restarts_total[1m])")) == 2)

    def shows_something(query):
        send_junk(route.gateway, route.far, b"junk", 1)  # For the panel of drops.
        # Filters only hide idle series. Without them, an empty answer means that labels do not match.
        return prometheus.query(re.sub(r" > 0$", "", query))

    with Flow(near, far, rate=100) as flow:
        targets = [target for panel in DASHBOARD["panels"] for target in panel.get("targets", [])]
        queries = [each["expr"].replace("$instance", ".+").replace("$__rate_interval", "1m") for each in targets]
        for query, target in zip(queries, targets, strict=True):
            series = wait_for(f"an answer to {query}", lambda query=query: shows_something(query))
            assert set(re.findall(r"\{\{(\w+)\}\}", target["legendFormat"])) <= series[0]["metric"].keys(), query
        queries += [rule["query"] for rule in prometheus.rules()]
        queries += [variable["query"] for variable in DASHBOARD["templating"]["list"] if variable["type"] == "query"]
        for query in queries:
            selectors = re.findall(SELECTOR, query)
            assert selectors, query
            assert [selector for selector in selectors if not prometheus.query(selector)] == []
        balance = re.search(r"```promql\n(.*?)```", MANUAL, re.DOTALL)[1]
        assert [series["value"][1] for series in prometheus.query(balance)] == ["0"]
        assert {rule["health"] for rule in prometheus.rules()} == {"ok"}

        def alarms():
            by_load = "XylemLaneLossy", "XylemLaneFlapping", "XylemWorkerSaturated"  # A busy machine can cause these.
            return [each for each in prometheus.firing() if each["alertname"] not in by_load]

        wait_for("a quiet network", lambda: not alarms())
        route.gateway.filter("meta l4proto udp drop")
        wait_for("both ends to raise the alert", lambda: len(alarms()) == 2)
        assert {(each["alertname"], each["instance"], each["peer"]) for each in alarms()} == {
            ("XylemLaneDown", prometheus.instances[near], route.uri()),
            ("XylemLaneDown", prometheus.instances[far], near.address),
        }
        flow.advance()
        route.gateway.filter()
        wait_for("the alert to end", lambda: not alarms())
    assert prometheus.query('ALERTS{alertname="XylemLaneDown"}[5m]')
    assert not prometheus.query('ALERTS{alertname="XylemPacketsUnaccounted"}[5m]')


@pytest.mark.heavy
def test_packets_in_equal_packets_out_plus_drops_at_every_scrape(network):
    left, relay, right = (network.router(name, workers={"cores": [0, 1]}) for name in ("left", "relay", "right"))
    routers, stock = (left, relay, right), network.stock("stock")
    first = network.peer(left, relay, gateway=True)
    network.peer(relay, right)
    network.peer(stock, relay)
    relay.shape("20 Mbit/s")
    relay.config["queue"] = {"limit": "256 KiB"}
    join(*routers)
    add_segment(*routers)
    network.start()
    stations = [add_station(network, router, number) for number, router in enumerate(routers, 1)]
    for source, target in (left, right), (left, stock), (stations[0], stations[2]):
        wait_for_ping(source, target)

    def overload():
        with left.socket(kind=socket.SOCK_DGRAM) as flood:
            while not relay.drops()["queue_full"]:
                for _ in range(300):
                    flood.sendto(bytes(1000), (right.address, 9))

    scrapes = []
    with ThreadPoolExecutor() as pool:
        pairs = (left, right), (left, relay), (stock, left), (stations[0], stations[2])
        jobs = [pool.submit(transfer, *pair, 1_000_000) for pair in pairs] + [pool.submit(overload)]
        while not all(job.done() for job in jobs):
            scrapes += map(Scrape, routers)
        for job in jobs:
            job.result()
    send_junk(first.gateway, first.far, b"short", 7)
    send_junk(first.gateway, first.far, bytes(100), 11)
    with left.socket(kind=socket.SOCK_DGRAM) as stray:
        left.ip("route add 2001:db8:ff::/48 dev xylem0")
        stray.sendto(b"stray", ("2001:db8:ff::1", 9))
    wait_for_drops(relay, "lane_unknown_version", 11)
    wait_for_drops(left, "no_site_route")
    wait_for(
        "the queues to empty", lambda: not any(Scrape(each).by("place", "packets_held")["queue"] for each in routers)
    )
    last = [Scrape(router) for router in routers]

    outside_workers = set(re.findall(r"^\| `(\w+)` †", MANUAL, re.MULTILINE))
    for scrape in scrapes + last:
        scrape.assert_balance()
        drops = scrape.by("reason", "drops_total")
        assert sum(drops[reason] for reason in drops.keys() - outside_workers) == scrape.total("packets_dropped_total")
    assert any(scrape.total("packets_held") for scrape in scrapes)
    drops = last[1].by("reason", "drops_total")
    assert (drops["lane_malformed"], drops["lane_unknown_version"]) == (7, 11)
    assert drops["queue_full"]
    assert last[1].total("queue_delay_seconds_count") > last[1].by("le", "queue_delay_seconds_bucket")["0.005"] > 0

    # The traffic was of all kinds. Only a dedicated port has a way to the kernel.
    for label, name in ("from", "in"), ("to", "out"), ("kind", "made"), ("how", "consumed"):
        counts = [scrape.by(label, f"packets_{name}_total") for scrape in last]
        assert counts[0].keys() - sum(counts, Counter()).keys() <= {"kernel"}, name


@pytest.mark.paced
def test_ports_and_lanes_count_what_the_gateway_between_them_passes_and_loses(network):
    near, far = network.router("near"), network.router("far")
    route = network.peer(near, far, gateway=True)
    rules = f"ip saddr {route.near.ipv4} udp dport {PORT}"
    faults = "ip length 900-1300 numgen inc mod 10 0 counter drop", "ip length > 1400 counter drop", "counter"
    route.gateway.filter(*(f"{rules} {fault}" for fault in faults))
    network.start()
    wait_for_ping(near, far)
    wait_for("the lane's MTU", lambda: Scrape(near).of_peer(route.uri()).get("peer_lane_mtu_bytes") == 1400 - 28)

    def counted():
        listing = route.gateway.run("nft", "list", "table", "inet", "faults").stdout
        return [tuple(map(int, each)) for each in re.findall(r"packets (\d+) bytes (\d+)", listing)]

    def agree():
        (lost, _), (too_large, _), (passed, size) = counted()
        ours, theirs = Scrape(near), Scrape(far)
        return (
            ours.total("port_tx_packets_total") == lost + too_large + passed
            and theirs.total("port_rx_packets_total") == passed
            and theirs.by("port", "port_rx_bytes_total")[route.far.interface] == size + 14 * passed
        )

    lost_probes = counted()[0][0]
    with Flow(near, far, rate=200, size=900) as flow:
        flow.advance(100)
    lost = counted()[0][0] - lost_probes
    assert lost >= 10
    assert ping(near, far.address)
    wait_for("the counts to agree", agree)
    lane = Scrape(far).of_peer(near.address)
    assert lane["peer_lane_skipped_datagrams_total"] - lane["peer_lane_late_datagrams_total"] == lost
    assert 0 < lane["peer_lane_rtt_seconds"] < 10
    assert far.metric("xylem_worker_busy_seconds_total") > 0

    route.near.host.ip(f"link set {route.near.interface} down")
    assert (near.metric("xylem_port_up"), far.metric("xylem_port_up")) == (0, 1)


def test_strangers_cannot_add_series_without_end_or_push_out_a_configured_peer(network):
    router, friend = network.router("router"), network.router("friend")
    route = network.connect(router, friend)
    friend.listen("tcp://[::]:9002?password=hush")
    uri = f"tcp://{route.far.ipv4}:9002"
    router.dial(f"{uri}?password=hush")
    router.start()
    seen = set()

    def crowd(stack):
        for _ in range(3):
            # No more at once than may shake hands from one address.
            before = router.metric("xylem_stream_links_opened_total")
            for _ in range(GUEST_PLACES // 2):
                stack.enter_context(connect(router, hello()))
            wait_for_metric(router, "xylem_stream_links_opened_total", before + GUEST_PLACES // 2)
        scrape = wait_for("their peerings", lambda: (page := Scrape(router)).total("peers") > GUEST_PLACES and page)
        seen.update(scrape.by("peer", "peer_up"))
        assert scrape.total("peers_unlisted") + scrape.by("origin", "peer_up")["guest"] == scrape.total("peers")
        return scrape

    with contextlib.ExitStack() as first:
        scrape = crowd(first)
        assert scrape.by("origin", "peer_up") == {"guest": GUEST_PLACES, "dialled": 0}
        assert scrape.of_peer(uri)["peer_up"] == 0
    wait_for("the crowd to leave", lambda: router.metric("xylem_peers") == 0)
    with contextlib.ExitStack() as second:
        crowd(second)
        friend.start()
        router.cli("peers", "redial")
        wait_for_metric(router, "xylem_peer_up", 1, peer=uri)
        assert router.metric("xylem_peer_info", peer=uri, address=friend.address, kind="xylem") == 1
    assert len(seen) == GUEST_PLACES + 1
    assert "hush" not in router.metrics_text() + json.dumps(router.control("metrics"))


def test_peers_that_the_config_names_have_series_while_they_are_away(network):
    absent = Identity.generate()
    duplicates = [f"socks://{user}:secret@127.0.0.1:1/192.0.2.1:9001" for user in ("one", "two")]
    router = network.router("router", allowed_keys=[absent.public.hex()], peers=duplicates)
    router.start()
    scrape = Scrape(router)
    assert len(scrape.by("peer", "peer_up")) == 3
    assert scrape.by("origin", "peer_up") == {"dialled": 0, "allowed": 0}
    assert scrape.of_peer(str(absent.address))["peer_lane_failures_total"] == 0
    assert "secret" not in scrape.text
    router.config.update(allowed_keys=[], peers=["tcp://127.0.0.2:1"])
    router.write_config()
    router.cli("reload")
    assert Scrape(router).by("peer", "peer_up").keys() == {"tcp://127.0.0.2:1"}


def test_a_router_is_ready_while_it_can_carry_traffic(network):
    near, far = network.router("near"), network.router("far")
    network.peer(near, far)
    near.start()
    assert fetch(near, METRICS_PORT, "/healthz") == (200, "workers: ok\n")
    status, text = fetch(near, METRICS_PORT, "/readyz")
    assert (status, "peers: no peer is connected" in text) == (503, True)
    far.start()
    assert fetch(far, METRICS_PORT, "/readyz")[0] == 200, "it only listens"
    near.cli("peers", "redial")
    network.settle()
    assert fetch(near, METRICS_PORT, "/readyz") == (200, "workers: ok\npeers: ok\nhost: ok\n")
    near.ip("link set xylem0 down")
    assert fetch(near, METRICS_PORT, "/readyz") == (503, "workers: ok\npeers: ok\nhost: xylem0 is down\n")
    assert Scrape(near).by("check", "health_check") == {"workers": 1, "peers": 1, "host": 0}


def test_a_halted_worker_is_unhealthy_and_an_idle_one_is_not(network):
    idle, stuck = network.router("idle"), network.router("stuck")
    network.start()
    with halted(stuck.status()["pids"]["dataplane"]):
        wait_for("the stall to show", lambda: fetch(stuck, METRICS_PORT, "/healthz")[0] == 503)
        assert "worker 0 has not finished a turn" in fetch(stuck, METRICS_PORT, "/readyz")[1]
        assert fetch(idle, METRICS_PORT, "/healthz")[0] == 200
    wait_for("it to recover", lambda: fetch(stuck, METRICS_PORT, "/healthz")[0] == 200)
