#pragma once

#include "common/shm/group.hpp"

struct rte_fib;
struct rte_fib6;

namespace xylem {

// DPDK's longest-prefix tables. One thread changes them while workers read; neither waits for the other. A
// family's table is made with its first route. EAL must be running.
class Fib {
public:
    explicit Fib(std::size_t max_routes) noexcept : max_routes_(max_routes) {}
    Fib(const Fib&) = delete;
    Fib& operator=(const Fib&) = delete;
    ~Fib();

    // For an address of 4 or 16 bytes.
    [[nodiscard]] RouteSetId find(ByteView address) const noexcept;
    // False if there is no room, or the change makes no sense.
    [[nodiscard]] bool apply(const FibChange& change);

    void clear();

    // Applies what the control plane has sent.
    void take_changes(GroupArea& area, RingReader<FibCommand>& ring);
    // The same, for as long as the process lasts.
    [[noreturn]] void follow(GroupArea& area, int bell_fd);

private:
    [[nodiscard]] RouteSetId look(ByteView address) const noexcept;
    [[nodiscard]] RouteSetId find_top_route(ByteView address) const noexcept;
    // Those in DPDK's tables.
    [[nodiscard]] std::vector<Prefix> prefixes() const;
    int change_v4(const FibChange& change);
    int change_v6(const FibChange& change);

    // By length, the prefixes that end where the address space ends, such as a default route. They stay out
    // of DPDK's tables, where a change to one can overwrite everything else.
    using TopRoutes = std::array<std::atomic<RouteSetId>, 129>;
    std::array<TopRoutes, 2> top_routes_{};  // IPv6, then IPv4.
    std::uint32_t v4_blocks_used_ = 0;
    std::uint32_t v6_blocks_used_ = 0;

    std::size_t max_routes_;
    std::atomic<rte_fib*> v4_ = nullptr;
    std::atomic<rte_fib6*> v6_ = nullptr;
    std::atomic<std::uint64_t> changes_ = 0;
};

}  // namespace xylem
