"""The middle of a route, where it is made long, slow, lossy or translated."""

from testnet.emulator import Emulator, LinkCounters, LinkModel
from testnet.hosts import End, Host
from testnet.waiting import NetworkError


class Gateway(Host):
    """An IP router between two hosts. Faults belong here, since XDP runs before a host's own firewall."""

    ends: tuple[End, End]  # Towards the route's near host, and towards its far one.
    _emulator: Emulator | None = None

    def create(self) -> None:
        super().create()
        self.forward()

    def emulate(self, onward: LinkModel, back: LinkModel | None = None) -> None:
        """Models the link from the near host to the far one, and the way back, which is alike unless given.

        Call it again at any time. Packets that are under way keep their times, and the counters run on.
        """
        self._emulator = self._emulator or Emulator(self.ends)
        self._emulator.set_models(onward, back or onward)

    def counters(self) -> LinkCounters:
        """Of the emulated link. Packets cross it before they meet the filter, the NAT and the MTU."""
        if self._emulator is None:
            raise NetworkError(f"{self.name} counts only after emulate()")
        return self._emulator.counters()

    def filter(self, *rules: str) -> None:
        """Replaces, in one step, the nftables rules for forwarded packets."""
        self._replace_table("faults", "type filter hook forward priority filter", rules)

    def block_icmp_errors(self) -> None:
        rules = ("icmp type destination-unreachable drop", "icmpv6 type packet-too-big drop")
        self._replace_table("silence", "type filter hook output priority filter", rules)

    def masquerade(self, inside: End) -> None:
        rule = f"ip saddr {inside.ipv4} masquerade random"
        self._replace_table("translation", "type nat hook postrouting priority srcnat", (rule,))

    def set_mtu(self, mtu: int) -> None:
        self.ip(*(f"link set {end.interface} mtu {mtu}" for end in self.ends))

    def _replace_table(self, name: str, hook: str, rules: tuple[str, ...]) -> None:
        table = f"inet {name}"
        script = [f"add table {table}", f"add chain {table} rules {{ {hook}; }}", f"flush table {table}"]
        script += [f"add rule {table} rules {rule}" for rule in rules]
        self.run("nft", "--file", "-", stdin="\n".join(script) + "\n")
