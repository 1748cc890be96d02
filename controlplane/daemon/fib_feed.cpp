#include "controlplane/daemon/fib_feed.hpp"

#include <thread>

namespace xylem {

void FibFeed::remove_earlier_routes() {
    const auto& shared = area_.fib_changes;
    const auto wait_until_taken = [&] {
        // Whatever the flag says: the last control plane may have died between clearing it and ringing.
        for (eventfd_write(bell_.fd(), 1); shared.read != shared.written;) {
            std::this_thread::sleep_for(1ms);
        }
    };
    if (shared.written != 0) {
        wait_until_taken();
        std::ignore = ring_.push(FibFlush{});
        ring_.publish();
        wait_until_taken();
    }
}

void FibFeed::add(FibUpdate update) {
    added_ += update.steps.size();
    updates_.push_back(std::move(update));
}

// A number that was used before is free only once the dataplane has taken every earlier change.
bool FibFeed::write_set(RouteSetId id, const FibSet& set) {
    RouteSet& shared = area_.sets[id];
    if (written_[id] && area_.fib_changes_done.load() != pushed_) {
        return false;
    }
    written_.set(id);
    std::ranges::copy(set.faces, shared.faces.begin());
    std::ranges::copy(set.sources, shared.sources.begin());
    shared.count = static_cast<std::uint8_t>(set.count);
    return true;
}

bool FibFeed::push_batch(const FibUpdate& update) {
    std::array<FibChange, 256> batch;
    std::size_t count = 0;
    for (const bool has_room = ring_.has_room(sizeof batch);
         has_room && count < batch.size() && next_step_ < update.steps.size(); ++next_step_, ++pushed_) {
        const FibUpdate::Step& step = update.steps[next_step_];
        if (step.is_new_set && !write_set(step.change.set, update.sets[next_set_])) {
            break;
        }
        next_set_ += step.is_new_set ? 1 : 0;
        batch[count++] = step.change;
    }
    return count != 0 && ring_.push(FibChanges{}, {reinterpret_cast<const std::uint8_t*>(batch.data()),
                                                   count * sizeof(FibChange)});
}

bool FibFeed::flush() {
    while (!updates_.empty() && push_batch(updates_.front())) {
        if (next_step_ == updates_.front().steps.size()) {
            updates_.pop_front();
            next_step_ = next_set_ = 0;
        }
    }
    if (ring_.publish()) {
        bell_.ring();
    }
    return updates_.empty();
}

}  // namespace xylem
