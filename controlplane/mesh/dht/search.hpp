#pragma once

#include "controlplane/mesh/dht/messages.hpp"

namespace xylem {

// One iterative walk toward a place on the ring: whom we have heard of, and whom to ask next.
class Search {
public:
    static constexpr std::uint32_t max_requests = 64;

    enum class State : std::uint8_t { fresh, asked, late, answered, failed };

    struct Candidate {
        DhtRecord record;
        RingPlace above = 0;  // How far above the target.
        State state = State::fresh;
        std::uint32_t step = 1;
        bool is_hearsay = true;  // Its signature has not been checked.
        bool is_wanted = false;  // It is the router that a lookup is for.
    };

    // Up to `width` requests are under way at a time.
    Search(RingPlace target, std::size_t width) noexcept : target_(target), width_(width) {}

    // Each record of a key is a candidate of its own, so that a false one cannot shut the true one out.
    void add(const DhtRecord& record, std::uint32_t step, bool is_hearsay, bool is_wanted);
    [[nodiscard]] Candidate* find(const DhtRecord& record) noexcept;

    // Null if nobody should be asked now. The caller changes its state.
    [[nodiscard]] Candidate* next() noexcept;
    [[nodiscard]] bool is_waiting() const noexcept;

    [[nodiscard]] RingPlace target() const noexcept { return target_; }
    // Between the routers that answered next below and next above the target. 0 without two of them.
    [[nodiscard]] RingPlace gap() const noexcept;

    std::uint32_t requests = 0;

private:
    RingPlace target_;
    std::size_t width_;
    std::vector<Candidate> candidates_;  // The nearest first, on whichever side.
};

}  // namespace xylem
