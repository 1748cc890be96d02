#include "drivers/serial/modem.hpp"

namespace xylem::rns {
namespace {

class SerialModem final : public Modem {
public:
    explicit SerialModem(const InterfaceConfig& config) : Modem(config, hdlc) {}

private:
    void begin(Instant /*now*/) override { is_up = true; }

    void take_frame(ByteView frame, Instant /*now*/) override {
        if (frame.size() > 1) {
            heard.push_back({to_bytes(frame)});
        }
    }

    void put_packet(ByteView packet, Instant /*now*/) override {
        hdlc.put(output, packet);
        // A stock reader that has lost a flag stays out of step for ever, unless a byte and a pause follow.
        if (queue.size() == 0) {
            output.push_back(0);
        }
    }
};

class KissModem final : public Modem {
public:
    explicit KissModem(const InterfaceConfig& config) : Modem(config, kiss) {}

private:
    enum Command : std::uint8_t { data, preamble, persistence, slot_time, tail, ready = 0x0f };

    void begin(Instant now) override { step_at_ = now + 2s; }  // Opening the port resets many a TNC.

    void step(Instant /*now*/) override {
        const auto set = [this](Command command, auto value) {
            kiss.put(output, command, std::array{static_cast<std::uint8_t>(value)});
        };
        set(preamble, config_.preamble / 10ms);
        set(tail, config_.txtail / 10ms);
        set(persistence, config_.persistence);
        set(slot_time, config_.slottime / 10ms);
        set(ready, 1);
        is_up = true;
    }

    void take_frame(ByteView frame, Instant now) override {
        if ((frame[0] & 0x0f) == data) {
            heard.push_back({to_bytes(frame.subspan(1))});
        } else if ((frame[0] & 0x0f) == ready) {
            paused_until_ = now;
        }
    }

    void put_packet(ByteView packet, Instant now) override {
        kiss.put(output, data, packet);
        paused_until_ = now + (config_.flow_control ? 5s : 0s);
    }
};

}  // namespace

std::unique_ptr<Modem> Modem::make(const InterfaceConfig& config) {
    if (config.type == InterfaceType::serial) {
        return std::make_unique<SerialModem>(config);
    }
    return config.type == InterfaceType::kiss ? std::make_unique<KissModem>(config) : make_rnode(config);
}

Modem::Modem(const InterfaceConfig& config, const Framing& framing)
    : queue(config), config_(config), deframer_(framing, 1 + config.mtu() + config.code_size()) {}

void Modem::start(Instant now) {
    queue.clear();
    output.clear();
    failure.clear();
    deframer_.reset();
    is_up = false;
    step_at_ = never;
    begin(now);
}

void Modem::receive(ByteView bytes, Instant now) {
    framing_errors += deframer_.feed(bytes, [&](ByteView frame) { take_frame(frame, now); });
}

void Modem::advance(Instant now) {
    if (now >= step_at_) {
        step_at_ = never;
        step(now);
    }
    if (now >= identify_at_) {
        identify_at_ = queue.push(bytes_of(config_.id_callsign)) ? never : now + 10s;
    }
    while (is_up && now >= std::max(queue.due(), paused_until_)) {
        const Bytes packet = queue.pop(now);
        put_packet(packet, now);
        if (!config_.id_callsign.empty() && !same_bytes(packet, bytes_of(config_.id_callsign))) {
            identify_at_ = std::min(identify_at_, now + config_.id_interval);
        }
    }
}

Instant Modem::next_deadline() const noexcept {
    return std::min({step_at_, identify_at_, is_up ? std::max(queue.due(), paused_until_) : never});
}

}  // namespace xylem::rns
