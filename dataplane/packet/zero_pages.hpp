#pragma once

#include <sys/mman.h>

#include <memory>

#include "common/failure.hpp"

namespace xylem {

// A transparent one. The kernel aligns a mapping that is made of whole ones.
inline constexpr std::size_t huge_page = 2 << 20;

// An array that starts as zeros, and costs no memory until it is used.
template <typename Element>
class ZeroPages {
public:
    explicit ZeroPages(std::size_t count, bool huge_pages = false)
        : elements_(nullptr, Unmap{(count * sizeof(Element) + huge_page - 1) / huge_page * huge_page}) {
        elements_.reset(map(elements_.get_deleter().size, huge_pages));
    }

    Element& operator[](std::size_t at) const noexcept { return elements_.get()[at]; }

private:
    struct Unmap {
        void operator()(Element* memory) const noexcept { munmap(memory, size); }
        std::size_t size;
    };

    static Element* map(std::size_t size, bool huge_pages) {
        void* memory =
            mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        if (memory == MAP_FAILED) {
            fail_with_errno("cannot reserve memory for the workers");
        }
        madvise(memory, size, huge_pages ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
        return static_cast<Element*>(memory);
    }

    std::unique_ptr<Element, Unmap> elements_;
};

}  // namespace xylem
