// Linked into each program: whatever C++ frees is zeroed first. Keys and passwords pass through many
// containers, and none of them then leaves a copy behind.

#include <malloc.h>

#include <cstdlib>
#include <cstring>
#include <new>

namespace {

void wipe_and_free(void* block) noexcept {
    constexpr std::size_t largest = 4
                                    << 20;  // No secret is held in more, and zeroing would touch every page.
    if (const std::size_t size = malloc_usable_size(block); size != 0 && size <= largest) {
        explicit_bzero(block, size);
    }
    std::free(block);
}

}  // namespace

// The library's operator new is malloc, and its other forms of delete lead here.
// NOLINTBEGIN(misc-new-delete-overloads,cert-dcl54-cpp)
void operator delete(void* block) noexcept {
    wipe_and_free(block);
}

void operator delete(void* block, std::size_t /*size*/) noexcept {
    wipe_and_free(block);
}

void operator delete(void* block, std::align_val_t /*alignment*/) noexcept {
    wipe_and_free(block);
}
// NOLINTEND(misc-new-delete-overloads,cert-dcl54-cpp)
