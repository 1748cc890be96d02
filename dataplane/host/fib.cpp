#include "dataplane/host/fib.hpp"

#include <poll.h>
#include <rte_byteorder.h>
#include <rte_fib.h>
#include <rte_fib6.h>
#include <rte_memory.h>
#include <rte_rib.h>
#include <rte_rib6.h>
#include <rte_version.h>

#include <bit>

#include "drivers/port/budget.hpp"

namespace xylem {
namespace {

#if RTE_VERSION >= RTE_VERSION_NUM(24, 11, 0, 0)
using DpdkAddress = rte_ipv6_addr;
DpdkAddress* one_of(DpdkAddress& address) noexcept {
    return &address;
}
#else
using DpdkAddress = std::uint8_t[16];  // NOLINT(modernize-avoid-c-arrays)
std::uint8_t* one_of(DpdkAddress& address) noexcept {
    return address;
}
#endif

std::size_t leading_ones(ByteView address) noexcept {
    const auto other = std::ranges::find_if(address, [](std::uint8_t byte) { return byte != 0xff; });
    return 8 * (other - address.begin()) + (other != address.end() ? std::countl_one(*other) : 0);
}

// Before 26.07, DPDK's count of reserved blocks drifts until it refuses every long prefix. So we count them,
// and correct its count, which follows the capacity at the start of both tables (lib/fib/dir24_8.h, trie.h).
// `has_longer` says whether a route longer than so many bits shares them with the prefix.
int change_counting_blocks(void* table, std::uint32_t capacity, std::uint32_t& used, const FibChange& change,
                           const auto& has_longer, const auto& apply) {
    constexpr std::uint32_t spare = 32;  // For the two edges of a range, while it is written.
    const auto own_blocks = [&] {
        std::uint32_t blocks = 0;
        for (int bits = (change.prefix.length - 1) / 8 * 8; bits >= 24 && !has_longer(bits); bits -= 8) {
            ++blocks;
        }
        return blocks;
    };
    const std::uint32_t needed = change.set != 0 ? own_blocks() : 0;
    if (table == nullptr || used + needed + spare > capacity) {
        return -ENOSPC;
    }
    if (auto* counts = static_cast<std::uint32_t*>(table); counts[0] == capacity) {
        counts[1] = used;
    }
    const int result = apply();
    if (result == 0) {
        used = change.set != 0 ? used + needed : used - own_blocks();
    }
    return result;
}

}  // namespace

Fib::~Fib() {
    rte_fib_free(v4_);
    rte_fib6_free(v6_);
}

RouteSetId Fib::look(ByteView address) const noexcept {
    std::uint64_t set = 0;
    if (rte_fib* v4 = v4_.load(std::memory_order_acquire); address.size() == 4 && v4 != nullptr) {
        auto number = load_be<std::uint32_t>(address.data());
        rte_fib_lookup_bulk(v4, &number, &set, 1);
    } else if (rte_fib6* v6 = v6_.load(std::memory_order_acquire); address.size() == 16 && v6 != nullptr) {
        std::array<DpdkAddress, 2> bytes{};  // A lookup that a change overtakes may read on.
        std::memcpy(bytes.data(), address.data(), address.size());
        rte_fib6_lookup_bulk(v6, bytes.data(), &set, 1);
    }
    return set % max_route_sets;
}

// DPDK 22.11 clears a freed block and uses it again at once. So a miss is looked at twice, and an answer
// counts only if no change ended meanwhile.
RouteSetId Fib::find(ByteView address) const noexcept {
    for (int tries = 0; tries < 8; ++tries) {
        const std::uint64_t before = changes_.load(std::memory_order_acquire);
        const RouteSetId set = look(address);
        std::atomic_thread_fence(std::memory_order_acquire);
        if (changes_.load(std::memory_order_relaxed) == before && (set != 0 || tries != 0)) [[likely]] {
            return set != 0 ? set : find_top_route(address);
        }
    }
    return 0;
}

// Any other route that covers the address is longer than these.
RouteSetId Fib::find_top_route(ByteView address) const noexcept {
    const TopRoutes& routes = top_routes_[address.size() == 4 ? 1 : 0];
    RouteSetId set = 0;
    for (std::size_t length = leading_ones(address) + 1; set == 0 && length-- != 0;) {
        set = routes[length].load(std::memory_order_acquire);
    }
    return set;
}

int Fib::change_v4(const FibChange& change) {
    constexpr std::uint32_t blocks = narrow_fib_blocks / 64 * 64;  // DPDK would round it up.
    if (v4_ == nullptr) {
        rte_fib_conf conf{.type = RTE_FIB_DIR24_8, .max_routes = static_cast<int>(max_routes_)};
        conf.dir24_8 = {RTE_FIB_DIR24_8_2B, blocks};
        v4_ = rte_fib_create("sites", SOCKET_ID_ANY, &conf);
    }
    const auto address = load_be<std::uint32_t>(change.prefix.bytes.data());
    const auto has_longer = [&](std::uint8_t bits) {
        return rte_rib_get_nxt(rte_fib_get_rib(v4_), address, bits, nullptr, RTE_RIB_GET_NXT_COVER) !=
               nullptr;
    };
    return change_counting_blocks(rte_fib_get_dp(v4_), blocks, v4_blocks_used_, change, has_longer, [&] {
        return change.set != 0 ? rte_fib_add(v4_, address, change.prefix.length, change.set)
                               : rte_fib_delete(v4_, address, change.prefix.length);
    });
}

int Fib::change_v6(const FibChange& change) {
    const std::uint32_t blocks = v6_fib_blocks(max_routes_);
    if (v6_ == nullptr) {
        rte_fib6_conf conf{.type = RTE_FIB6_TRIE, .max_routes = static_cast<int>(max_routes_)};
        conf.trie = {blocks > narrow_fib_blocks ? RTE_FIB6_TRIE_4B : RTE_FIB6_TRIE_2B, blocks};
        v6_ = rte_fib6_create("sites6", SOCKET_ID_ANY, &conf);
    }
    DpdkAddress address{};
    std::memcpy(&address, change.prefix.bytes.data(), sizeof address);
    const auto has_longer = [&](std::uint8_t bits) {
        return rte_rib6_get_nxt(rte_fib6_get_rib(v6_), one_of(address), bits, nullptr,
                                RTE_RIB6_GET_NXT_COVER) != nullptr;
    };
    return change_counting_blocks(rte_fib6_get_dp(v6_), blocks, v6_blocks_used_, change, has_longer, [&] {
        return change.set != 0 ? rte_fib6_add(v6_, one_of(address), change.prefix.length, change.set)
                               : rte_fib6_delete(v6_, one_of(address), change.prefix.length);
    });
}

bool Fib::apply(const FibChange& change) {
    if (!change.prefix.is_well_formed() || change.set >= max_route_sets) {
        return false;
    }
    if (leading_ones(change.prefix.address()) == change.prefix.length) {
        top_routes_[change.prefix.is_v4() ? 1 : 0][change.prefix.length] = change.set;
        return true;
    }
    const int result = change.prefix.is_v4() ? change_v4(change) : change_v6(change);
    changes_.fetch_add(1);
    return result == 0 || (result == -ENOENT && change.set == 0);
}

std::vector<Prefix> Fib::prefixes() const {
    std::vector<Prefix> all;
    const auto add = [&](ByteView address, std::uint8_t length) {
        all.emplace_back(Prefix::of(address)).length = length;
    };
    std::uint8_t length = 0;
    for (rte_rib_node* node = nullptr;
         v4_ != nullptr &&
         (node = rte_rib_get_nxt(rte_fib_get_rib(v4_), 0, 0, node, RTE_RIB_GET_NXT_ALL)) != nullptr;) {
        std::uint32_t number = 0;
        rte_rib_get_ip(node, &number);
        rte_rib_get_depth(node, &length);
        add(plain_bytes(rte_cpu_to_be_32(number)), length);
    }
    DpdkAddress any{};
    for (rte_rib6_node* node = nullptr;
         v6_ != nullptr && (node = rte_rib6_get_nxt(rte_fib6_get_rib(v6_), one_of(any), 0, node,
                                                    RTE_RIB6_GET_NXT_ALL)) != nullptr;) {
        DpdkAddress address{};
        rte_rib6_get_ip(node, one_of(address));
        rte_rib6_get_depth(node, &length);
        add(plain_bytes(address), length);
    }
    return all;
}

void Fib::clear() {
    for (const Prefix& prefix : prefixes()) {
        std::ignore = apply({prefix});
    }
    for (TopRoutes& routes : top_routes_) {
        std::ranges::fill(routes, RouteSetId{0});
    }
}

void Fib::take_changes(GroupArea& area, RingReader<FibCommand>& ring) {
    for (ring.refresh(); const auto message = ring.pop(); ring.release()) {
        if (std::holds_alternative<FibFlush>(message->header)) {
            clear();
            area.fib_changes_done.store(0);
        }
        for (ByteView rest = message->payload; rest.size() >= sizeof(FibChange);
             rest = rest.subspan(sizeof(FibChange))) {
            area.fib_failures.add(apply(load_plain<FibChange>(rest.data())) ? 0 : 1);
            area.fib_changes_done.advance();
        }
    }
}

void Fib::follow(GroupArea& area, int bell_fd) {
    const Doorbell bell(area.fib_sleep, bell_fd);
    for (RingReader ring(area.fib_changes);; take_changes(area, ring)) {
        bell.arm();
        pollfd waiting{bell_fd, POLLIN};
        bell.disarm(!ring.refresh() && poll(&waiting, 1, -1) > 0);
    }
}

}  // namespace xylem
