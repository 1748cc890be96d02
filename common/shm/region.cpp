#include "common/shm/region.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "common/failure.hpp"

namespace xylem {

Region::Region(Descriptor memory) : fd_(std::move(memory)) {
    void* mapping = mmap(nullptr, sizeof(SharedMemory), PROT_READ | PROT_WRITE, MAP_SHARED, fd_.get(), 0);
    if (mapping == MAP_FAILED) {
        fail_with_errno("cannot map the shared memory");
    }
    madvise(mapping, sizeof(SharedMemory), MADV_DONTDUMP);  // It holds keys.
    memory_ = static_cast<SharedMemory*>(mapping);
}

Region::~Region() {
    if (memory_ != nullptr) {
        munmap(memory_, sizeof(SharedMemory));
    }
}

Region Region::create() {
    Descriptor memory(memfd_create("xylem", MFD_CLOEXEC | MFD_ALLOW_SEALING));
    // Sealed, so that one plane cannot shrink it under the other.
    if (!memory || ftruncate(memory.get(), sizeof(SharedMemory)) != 0 ||
        fcntl(memory.get(), F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) != 0) {
        fail_with_errno("cannot make the shared memory");
    }
    Region region(std::move(memory));
    region->magic = layout_magic;
    region->version = layout_version;
    return region;
}

Region Region::attach(Descriptor memory) {
    struct stat status{};
    if (fstat(memory.get(), &status) != 0 || status.st_size == 0) {
        throw Failure("no shared memory was passed; start the router with `xylem run`");
    }
    Region region(std::move(memory));
    if (region->magic != layout_magic || region->version != layout_version ||
        status.st_size != sizeof(SharedMemory)) {
        throw Failure(
            fmt::format("the shared memory has layout {} in {} bytes, and this program needs layout {} in "
                        "{}; install all "
                        "of xylem from one release",
                        region->version, status.st_size, layout_version, sizeof(SharedMemory)));
    }
    return region;
}

}  // namespace xylem
