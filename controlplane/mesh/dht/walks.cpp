// The part of Dht that drives searches: lookups, and those that keep the ring and the fingers.
#include <cmath>

#include "controlplane/mesh/dht/dht.hpp"
#include "controlplane/mesh/lookup/pending_lookups.hpp"

namespace xylem {
namespace {

constexpr std::size_t lookup_width = 3;

bool satisfies(const PublicKey& key, const std::optional<PublicKey>& wanted) noexcept {
    // The first test spares most keys the second.
    return wanted && std::memcmp(key.data(), wanted->data(), 6) == 0 &&
           std::ranges::count(targets_of(key), *wanted) != 0;
}

}  // namespace

void Dht::find(const PublicKey& target) {
    const RingPlace place = target_place(target);
    start({Search(place, lookup_width), target},
          is_on_ring() ? contacts_.around(place, 2 * lookup_width, signer_.key()) : std::vector<DhtRecord>());
}

void Dht::cancel(const PublicKey& target) {
    std::erase_if(walks_, [&](const auto& walk) { return walk.second.wanted == target; });
}

void Dht::start(Walk walk, const std::vector<DhtRecord>& first) {
    if (walks_.size() >= max_searches) {
        ++counters_.over_limit;
    } else {
        for (const DhtRecord& record : first) {
            walk.search.add(record, 1, false, satisfies(record.key, walk.wanted));
        }
    }
    walks_.emplace(++last_search_, std::move(walk));
    advance(last_search_);
}

void Dht::mark(const Request& request, Search::State state) {
    if (const auto walk = walks_.find(request.search); walk != walks_.end()) {
        walk->second.search.find(request.to)->state = state;
        advance(request.search);
    }
}

void Dht::continue_walk(const Request& request, const DhtMessage& reply) {
    const auto found = walks_.find(request.search);
    if (found == walks_.end()) {
        return;
    }
    Walk& walk = found->second;
    const std::uint32_t step = walk.search.find(request.to)->step;
    if (satisfies(reply.sender.key, walk.wanted)) {
        ++counters_.found;
        counters_.lookup_steps += step;
        outbox_.push(Found{reply.sender.key, reply.sender.coords, reply.sender.seq / 1000, LookupMethod::dht,
                           walk.search.requests, step});
        walks_.erase(found);
        return;
    }
    for (const DhtRecord& contact : reply.contacts) {
        if (contact.key != signer_.key()) {
            walk.search.add(contact, step + 1, true, satisfies(contact.key, walk.wanted));
        }
    }
    mark(request, Search::State::answered);
}

void Dht::advance(SearchId id) {
    Search& search = walks_.at(id).search;
    while (Search::Candidate* next = search.next()) {
        if (next->is_hearsay && !accept(next->record)) {
            next->state = Search::State::failed;
            if (const DhtRecord* newer = contacts_.record_of(next->record.key)) {
                search.add(*newer, next->step, false, next->is_wanted);
            }
            continue;
        }
        next->is_hearsay = false;
        next->state = Search::State::asked;
        ++search.requests;
        ask(next->record, next->is_wanted ? DhtMessage::wants_proof : DhtMessage::wants_contacts, id,
            search.target());
    }
    if (!search.is_waiting()) {
        end_walk(id);
    }
}

void Dht::end_walk(SearchId id) {
    const Walk walk = std::move(walks_.extract(id).mapped());
    if (walk.wanted) {
        ++counters_.not_found;
        outbox_.push(NotFound{*walk.wanted});
    } else if (walk.samples_size && walk.search.gap() != 0) {
        const double gap = std::ldexp(static_cast<double>(walk.search.gap()), -128);
        mean_gap_ = mean_gap_ != 0 ? (3 * mean_gap_ + gap) / 4 : gap;
    }
}

}  // namespace xylem
