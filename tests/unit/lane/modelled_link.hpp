#pragma once

#include <deque>
#include <random>

#include "dataplane/port/datagram.hpp"

namespace xylem {

// One direction of a path, in virtual time: a bottleneck with a tail-drop buffer, then loss and delay.
class ModelledLink {
public:
    struct Model {
        Duration delay = 10ms;
        std::uint64_t rate = 0;  // Bits a second. 0: no bottleneck.
        Duration buffer = 200ms;
        double loss = 0;
        std::size_t max_datagram = 9000;  // Larger ones vanish, with no ICMP.
    };

    struct InFlight {
        Instant arrival;
        Endpoint source;
        Endpoint destination;
        Bytes payload;
    };

    explicit ModelledLink(std::uint64_t seed) : random_(seed) {}

    void send(const Endpoint& source, const Endpoint& destination, ByteView payload, Instant now) {
        ++sent;
        if (payload.size() > model.max_datagram || free_at_ > now + model.buffer) {
            return;
        }
        const std::size_t bits = 8 * (header_size_for(destination) + payload.size());
        free_at_ =
            std::max(free_at_, now) + Duration(model.rate != 0 ? bits * 1'000'000'000 / model.rate : 0);
        if (!std::bernoulli_distribution(model.loss)(random_)) {
            in_flight_.push_back({free_at_ + model.delay, source, destination, to_bytes(payload)});
        }
    }

    [[nodiscard]] Instant next_arrival() const {
        return in_flight_.empty() ? never : in_flight_.front().arrival;
    }

    std::optional<InFlight> receive(Instant now) {
        if (next_arrival() > now) {
            return std::nullopt;
        }
        InFlight datagram = std::move(in_flight_.front());
        in_flight_.pop_front();
        return datagram;
    }

    Model model;  // It may change at any time.
    std::size_t sent = 0;

private:
    std::mt19937_64 random_;
    Instant free_at_;
    std::deque<InFlight> in_flight_;
};

}  // namespace xylem
