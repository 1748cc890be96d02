#pragma once

#include <utility>

#include "controlplane/core/context.hpp"

namespace xylem {

// Messages that wait for one destination's lookup or handshake. The first ones are kept, not the last:
// they open connections.
class HeldMessages {
public:
    static constexpr std::size_t max_messages = 128;
    static constexpr std::size_t max_bytes = 256 << 10;
    static constexpr std::size_t max_bytes_in_all = 8 << 20;

    // `bytes_in_all` is shared by all destinations.
    HeldMessages(RouterCounters& counters, std::size_t& bytes_in_all) noexcept
        : counters_(counters), bytes_in_all_(bytes_in_all) {}
    HeldMessages(const HeldMessages&) = delete;
    HeldMessages& operator=(const HeldMessages&) = delete;
    ~HeldMessages() { give_up(); }

    [[nodiscard]] bool empty() const noexcept { return messages_.empty(); }

    void add(Bytes message) {
        if (messages_.size() == max_messages || bytes_ + message.size() > max_bytes ||
            bytes_in_all_ + message.size() > max_bytes_in_all) {
            ++counters_.hold_full;
            return;
        }
        bytes_ += message.size();
        bytes_in_all_ += message.size();
        messages_.push_back(std::move(message));
    }

    std::vector<Bytes> take() noexcept {
        bytes_in_all_ -= std::exchange(bytes_, 0);
        return std::exchange(messages_, {});
    }

    void give_up() noexcept { counters_.unreachable += take().size(); }

private:
    RouterCounters& counters_;
    std::size_t& bytes_in_all_;
    std::size_t bytes_ = 0;
    std::vector<Bytes> messages_;
};

}  // namespace xylem
