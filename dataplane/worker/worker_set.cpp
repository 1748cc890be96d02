#include "dataplane/worker/worker_set.hpp"

#include <sys/mman.h>

#include "common/crypto/random.hpp"
#include "common/failure.hpp"

namespace xylem {

template <typename Element>
WorkerSet::ZeroPages<Element> WorkerSet::map_zeros(std::size_t count) {
    const std::size_t size = count * sizeof(Element);
    void* memory =
        mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED) {
        fail_with_errno("cannot reserve memory for the workers' rings");
    }
    return ZeroPages<Element>(static_cast<Element*>(memory), Unmap{size});
}

void WorkerSet::Unmap::operator()(void* memory) const noexcept {
    munmap(memory, size);
}

WorkerSet::WorkerSet(std::size_t workers)
    : size_(workers),
      flow_hash_{SystemRandom().array<16>()},
      shared_(map_zeros<Shared>(1)),
      rings_(map_zeros<HandoffRings>(workers * workers)) {}

}  // namespace xylem
