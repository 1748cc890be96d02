#include "controlplane/group/rib.hpp"

namespace xylem {
namespace {

auto rank_of(const Route& route) noexcept {
    return std::pair(route.cost, route.origin);
}

}  // namespace

void Rib::mark(Nodes::iterator node) {
    if (!std::exchange(node->second.is_dirty, true)) {
        dirty_.push_back(node);
    }
}

void Rib::unlist(const Prefix& prefix, const Route& route) {
    --size_;
    if (const auto count = counts_.find({route.face, route.origin}); --count->second == 0) {
        counts_.erase(count);
    }
    expiries_.erase({route.expires, prefix, route.face, route.origin});
}

bool Rib::add(const Prefix& prefix, const Route& route) {
    const auto node = nodes_.try_emplace(prefix).first;
    mark(node);
    remove_from(node, [&](const Route& old) { return old.face == route.face && old.origin == route.origin; });
    if (size_ == max_routes_) {
        ++refused_;
        return false;
    }
    node->second.routes.push_back(route);
    ++size_;
    ++counts_[{route.face, route.origin}];
    if (route.expires != never) {
        expiries_.emplace(route.expires, prefix, route.face, route.origin);
    }
    return true;
}

std::size_t Rib::remove_from(Nodes::iterator node, const Filter& matches) {
    return std::erase_if(node->second.routes, [&](const Route& route) {
        if (!matches(route)) {
            return false;
        }
        unlist(node->first, route);
        mark(node);
        return true;
    });
}

std::size_t Rib::remove(const Prefix& prefix, std::optional<FaceId> face, Origin origin) {
    const auto node = nodes_.find(prefix);
    const auto matches = [&](const Route& route) {
        return route.origin == origin && face.value_or(route.face) == route.face;
    };
    return node != nodes_.end() ? remove_from(node, matches) : 0;
}

// The counts mostly spare the walk through a large table.
std::size_t Rib::remove_all(const Filter& matches) {
    std::size_t total = 0;
    for (const auto& [owner, count] : counts_) {
        total += matches({{}, owner.first, owner.second}) ? count : 0;
    }
    std::size_t left = total;
    for (auto node = nodes_.begin(); left != 0; ++node) {
        left -= remove_from(node, matches);
    }
    return total;
}

std::size_t Rib::remove_face(FaceId face, std::optional<Origin> origin) {
    return remove_all([&](const Route& route) {
        return route.face == face && origin.value_or(route.origin) == route.origin;
    });
}

std::size_t Rib::flush(Origin origin) {
    return remove_all([&](const Route& route) { return route.origin == origin; });
}

std::size_t Rib::expire(Instant now) {
    std::size_t count = 0;
    while (next_expiry() <= now) {
        const auto [time, prefix, face, origin] = *expiries_.begin();
        count += remove(prefix, face, origin);
    }
    return count;
}

template <typename Visit>
void Rib::visit_offers(const Node& node, Visit visit) {
    for (const Node* at = &node;; at = &at->parent->second) {
        for (const Route& route : at->routes) {
            if (at == &node || route.child_inherit) {
                visit(route, at != &node);
            }
        }
        if (at->parent == nullptr || std::ranges::any_of(at->routes, &Route::capture)) {
            return;
        }
    }
}

FibSet Rib::derive(const Node& node) const {
    FibSet set{.sources = sets_[node.parent != nullptr ? node.parent->second.set : 0].sources};
    std::vector<FaceId> best;
    auto best_rank = rank_of(node.routes.front());
    visit_offers(node, [&](const Route& route, bool /*is_inherited*/) {
        set.sources[route.face / 64] |= std::uint64_t{1} << route.face % 64;
        if (rank_of(route) < best_rank) {
            best_rank = rank_of(route);
            best.clear();
        }
        if (rank_of(route) == best_rank && std::ranges::count(best, route.face) == 0) {
            best.push_back(route.face);
        }
    });
    // Routes that tie share the flows (ECMP). What is ours stays here: no flow of it goes to a member that
    // ties.
    std::ranges::sort(best);
    set.count =
        static_cast<std::uint16_t>(best.front() == host_face ? 1 : std::min(best.size(), max_equal_routes));
    std::copy_n(best.begin(), set.count, set.faces.begin());
    return set;
}

// All before it are up to date, so its parent is the one just before it, or an ancestor of that.
bool Rib::refresh(Nodes::iterator node, FibUpdate& update) {
    auto& [prefix, state] = *node;
    const RouteSetId old = state.set;
    if (state.routes.empty()) {
        if (old != 0) {
            update.steps.push_back({{prefix, 0}});
        }
        sets_.release(old);
        nodes_.erase(node);
        return true;
    }
    state.is_dirty = false;
    state.parent = node != nodes_.begin() ? &*std::prev(node) : nullptr;
    while (state.parent != nullptr && !state.parent->first.covers(prefix)) {
        state.parent = state.parent->second.parent;
    }
    const FibSet set = derive(state);
    const bool has_flags = std::ranges::any_of(
        state.routes, [](const Route& route) { return route.child_inherit || route.capture; });
    const bool passes_down =
        std::exchange(state.had_flags, has_flags) || has_flags || set.sources != sets_[old].sources;
    if (set != sets_[old]) {
        const auto [id, is_new] = sets_.take(set);
        refused_ += id == 0 ? 1 : 0;
        sets_.release(std::exchange(state.set, id));
        update.steps.push_back({{prefix, id}, sets_[id].is_remote(), is_new});
        if (is_new) {
            update.sets.push_back(set);
        }
    }
    return passes_down;
}

FibUpdate Rib::commit() {
    FibUpdate update;
    std::ranges::sort(dirty_, {}, [](Nodes::iterator node) -> const Prefix& { return node->first; });
    for (auto next = dirty_.begin(); next != dirty_.end();) {
        const Prefix top = (*next)->first;
        auto under = std::next(*next);
        const bool passes_down = refresh(*next++, update);
        while (passes_down && under != nodes_.end() && top.covers(under->first)) {
            next += under->second.is_dirty ? 1 : 0;
            refresh(under++, update);
        }
    }
    dirty_.clear();
    return update;
}

std::vector<Rib::Row> Rib::rows(const std::optional<Prefix>& after, std::size_t enough) const {
    std::vector<Row> rows;
    for (auto node = after ? nodes_.upper_bound(*after) : nodes_.begin();
         node != nodes_.end() && rows.size() < enough; ++node) {
        const auto first = std::ssize(rows);
        visit_offers(node->second, [&](const Route& route, bool is_inherited) {
            rows.push_back({node->first, route, false, is_inherited});
        });
        const auto offers = std::span(rows).subspan(first);
        std::ranges::stable_sort(offers, {}, [](const Row& row) { return rank_of(row.route); });
        const FibSet& set = sets_[node->second.set];
        for (Row& row : offers) {
            row.is_chosen = rank_of(row.route) == rank_of(offers[0].route) &&
                            std::ranges::count(std::span(set.faces).first(set.count), row.route.face) != 0;
        }
    }
    return rows;
}

std::map<Origin, std::size_t> Rib::sizes_by_origin() const {
    std::map<Origin, std::size_t> sizes;
    for (const auto& [owner, count] : counts_) {
        sizes[owner.second] += count;
    }
    return sizes;
}

}  // namespace xylem
