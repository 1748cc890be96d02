#include "dataplane/worker/worker_set.hpp"

#include <sys/mman.h>

#include "common/crypto/random.hpp"
#include "common/failure.hpp"

namespace xylem {

WorkerSet::WorkerSet(std::size_t workers)
    : size_(workers),
      flow_hash_{SystemRandom().array<16>()},
      shared_(nullptr, [](Shared* shared) { munmap(shared, sizeof *shared); }) {
    // Zero pages that cost nothing until they are used.
    void* memory = mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED) {
        fail_with_errno("cannot reserve memory for the workers' rings");
    }
    shared_.reset(static_cast<Shared*>(memory));
}

}  // namespace xylem
