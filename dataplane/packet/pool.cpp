#include "dataplane/packet/pool.hpp"

#include <sys/mman.h>

#include "common/failure.hpp"
#include "dataplane/packet/zero_pages.hpp"

namespace xylem {

PacketPool::PacketPool(WorkerStats& stats, std::size_t budget, bool huge_pages)
    : stats_(stats), huge_pages_(huge_pages) {
    if (!set_budget(budget)) {
        fail_with_errno("cannot reserve memory for the queues; lower queue.total");
    }
}

PacketPool::~PacketPool() {
    for (const Arena& arena : arenas_) {
        munmap(arena.memory, arena.stride * footprints.size());
    }
}

bool PacketPool::set_budget(std::size_t budget) {
    if (const std::size_t held = arenas_.empty() ? 0 : arenas_.back().stride; budget >= held) {
        const std::size_t stride = std::max((budget / huge_page + 1) * huge_page, 2 * held);
        void* memory = mmap(nullptr, stride * footprints.size(), PROT_READ | PROT_WRITE,
                            MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        if (memory == MAP_FAILED) {
            return false;
        }
        // Transparent ones, which are taken only as far as traffic needs them.
        madvise(memory, stride * footprints.size(), huge_pages_ ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
        arenas_.push_back({static_cast<std::uint8_t*>(memory), stride});
        for (std::size_t i = 0; i < classes_.size(); ++i) {
            classes_[i].untouched = arenas_.back().start_of(i);
            classes_[i].is_spread = classes_[i].lent != 0 || classes_[i].free != nullptr;
        }
    }
    budget_ = budget;
    return true;
}

void PacketPool::trim() noexcept {
    for (std::size_t i = 0; i < classes_.size(); ++i) {
        std::uint8_t* start = arenas_.back().start_of(i);
        if (classes_[i].lent == 0 && (classes_[i].is_spread || classes_[i].untouched > start + huge_page)) {
            for (const Arena& arena : arenas_) {
                madvise(arena.start_of(i), arena.stride, MADV_DONTNEED);
            }
            classes_[i] = {.untouched = start};
        }
    }
}

}  // namespace xylem
