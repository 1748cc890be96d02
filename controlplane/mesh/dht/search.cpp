#include "controlplane/mesh/dht/search.hpp"

#include <utility>

namespace xylem {
namespace {

RingPlace either_way(RingPlace above) noexcept {
    return std::min(above, -above);
}

}  // namespace

void Search::add(const DhtRecord& record, std::uint32_t step, bool is_hearsay, bool is_wanted) {
    const auto adds_nothing = [&](const Candidate& other) {
        return other.record.key == record.key && (other.state == State::answered || other.record == record ||
                                                  (!other.is_hearsay && other.record.seq > record.seq));
    };
    if (std::ranges::any_of(candidates_, adds_nothing)) {
        return;
    }
    const RingPlace above = ring_place(record.key) - target_;
    const auto place = std::ranges::find_if(candidates_, [&](const Candidate& other) {
        return either_way(other.above) > either_way(above) ||
               (other.above == above && other.record.seq < record.seq);
    });
    candidates_.insert(place, {record, above, State::fresh, step, is_hearsay, is_wanted});
}

Search::Candidate* Search::find(const DhtRecord& record) noexcept {
    const auto found = std::ranges::find(candidates_, record, &Candidate::record);
    return found != candidates_.end() ? &*found : nullptr;
}

// The nearest few are asked, and the nearest on each side. One that is late no longer counts among them.
Search::Candidate* Search::next() noexcept {
    const auto under_way =
        static_cast<std::size_t>(std::ranges::count(candidates_, State::asked, &Candidate::state));
    if (requests >= max_requests) {
        return nullptr;
    }
    std::size_t rank = 0;
    std::array<bool, 2> side_is_covered{};
    for (Candidate& candidate : candidates_) {
        if (candidate.state == State::late || candidate.state == State::failed) {
            continue;
        }
        if (candidate.is_wanted &&
            candidate.state != State::answered) {  // Its own answer is all that it takes.
            return candidate.state == State::fresh ? &candidate : nullptr;
        }
        const bool is_first_on_side = !std::exchange(side_is_covered[candidate.above >> 127], true);
        if (candidate.state == State::fresh && (rank < width_ || is_first_on_side)) {
            return under_way < width_ ? &candidate : nullptr;
        }
        ++rank;
    }
    return nullptr;
}

bool Search::is_waiting() const noexcept {
    return std::ranges::any_of(candidates_, [](const Candidate& each) {
        return each.state == State::asked || each.state == State::late;
    });
}

RingPlace Search::gap() const noexcept {
    RingPlace least = ~RingPlace{0};
    RingPlace most = 0;
    for (const Candidate& candidate : candidates_) {
        if (candidate.state == State::answered) {
            least = std::min(least, candidate.above);
            most = std::max(most, candidate.above);
        }
    }
    return least < most ? least - most : 0;
}

}  // namespace xylem
