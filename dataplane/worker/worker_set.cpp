#include "dataplane/worker/worker_set.hpp"

#include <sys/mman.h>

#include "common/crypto/random.hpp"
#include "common/failure.hpp"

namespace xylem {

WorkerSet::WorkerSet(std::size_t workers)
    : size_(workers),
      flow_key_(SystemRandom().array<16>()),
      shared_(nullptr, [](Shared* shared) { munmap(shared, sizeof *shared); }) {
    // Zero pages that cost nothing until they are used.
    void* memory = mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED) {
        fail_with_errno("cannot reserve memory for the workers' rings");
    }
    shared_.reset(static_cast<Shared*>(memory));
}

std::optional<std::size_t> WorkerSet::claim(Table table, std::uint32_t index, std::uint64_t serial,
                                            std::size_t window, std::size_t asker) noexcept {
    std::atomic<std::uint64_t>& cell =
        shared_->claims[static_cast<std::size_t>(table)][index & 0xffff][window];
    std::uint64_t held = cell.load(std::memory_order_relaxed);
    while (held >> 8 < serial) {
        if (cell.compare_exchange_weak(held, serial << 8 | asker, std::memory_order_relaxed)) {
            return asker;
        }
    }
    return held >> 8 == serial ? std::optional<std::size_t>(held & 0xff) : std::nullopt;
}

}  // namespace xylem
