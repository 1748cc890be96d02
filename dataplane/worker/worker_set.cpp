#include "dataplane/worker/worker_set.hpp"

#include "common/crypto/random.hpp"

namespace xylem {

WorkerSet::WorkerSet(std::size_t workers)
    : size_(workers), flow_hash_{SystemRandom().array<16>()}, shared_(1), rings_(workers * workers) {}

}  // namespace xylem
