// The host's side of an RNode: it detects the device, sets the radio up, and checks that the settings hold.
#include <fmt/core.h>

#include <map>
#include <utility>

#include "drivers/serial/modem.hpp"

namespace xylem::rns {
namespace {

class RNode final : public Modem {
public:
    explicit RNode(const InterfaceConfig& config) : Modem(config, kiss) {}

    void stop() override {
        if (echoes_[platform] == esp32 || echoes_[platform] == nrf52) {
            set(display, 0, 1);
        }
        set(radio_state, 0, 1);
        set(host_leaves, 0xff, 1);
    }

private:
    enum Command : std::uint8_t {
        data,
        frequency,
        bandwidth,
        tx_power,
        spreading_factor,
        coding_rate,
        radio_state,
        detect = 0x08,
        host_leaves = 0x0a,
        short_limit,
        long_limit,
        rssi = 0x23,
        snr,
        display = 0x41,
        platform = 0x48,
        processor,
        firmware = 0x50,
        reset = 0x55,
        error = 0x90,
    };
    enum class Stage : std::uint8_t { booting, detecting, configuring, running };

    static constexpr std::uint32_t esp32 = 0x80;
    static constexpr std::uint32_t nrf52 = 0x70;
    static constexpr std::uint32_t detected = 0x46;
    static constexpr std::uint32_t least_firmware = 1 << 8 | 52;
    static constexpr int tries = 3;  // Noise may hit a question or its answer.

    void set(Command command, std::uint32_t value, std::size_t size) {
        std::array<std::uint8_t, 4> bytes{};
        store_be<std::uint32_t>(bytes.data(), value);
        kiss.put(output, command, ByteView(bytes).last(size));
    }

    void begin(Instant now) override {
        stage_ = Stage::booting;
        echoes_.clear();
        step_at_ = now + 2s;  // Opening the port resets most boards.
    }

    void enter(Stage stage, Instant now) {
        stage_ = stage;
        tries_left_ = tries;
        step(now);
    }

    void step(Instant now) override {
        if (stage_ == Stage::booting) {
            return enter(Stage::detecting, now);
        }
        if (tries_left_-- == 0) {
            failure = stage_ == Stage::detecting ? "no RNode answers on this port" : disagreement();
            return;
        }
        if (stage_ == Stage::detecting) {
            ask_who();
        } else {
            configure();
        }
        step_at_ = now + 700ms;
    }

    void ask_who() {
        set(detect, 0x73, 1);
        for (const Command question : {firmware, platform, processor}) {
            set(question, 0, 1);
        }
    }

    void configure() {
        set(frequency, config_.frequency, 4);
        set(bandwidth, config_.bandwidth, 4);
        set(tx_power, config_.tx_power, 1);
        set(spreading_factor, config_.spreading_factor, 1);
        set(coding_rate, config_.coding_rate, 1);
        if (config_.airtime_limit_short) {
            set(short_limit, *config_.airtime_limit_short, 2);
        }
        if (config_.airtime_limit) {
            set(long_limit, *config_.airtime_limit, 2);
        }
        set(radio_state, 1, 1);
    }

    // Empty if the radio is on, and set as we asked.
    std::string disagreement() {
        const std::array<std::tuple<Command, const char*, std::uint32_t>, 6> wanted{
            {{frequency, "frequency", config_.frequency},
             {bandwidth, "bandwidth", config_.bandwidth},
             {tx_power, "tx_power", config_.tx_power},
             {spreading_factor, "spreading_factor", config_.spreading_factor},
             {coding_rate, "coding_rate", config_.coding_rate},
             {radio_state, "radio state", 1}}};
        for (const auto& [command, name, value] : wanted) {
            const auto echo = echoes_.find(command);
            if (echo == echoes_.end()) {
                return fmt::format("the RNode did not confirm its {}", name);
            }
            if (std::abs(std::int64_t{echo->second} - value) > (command == frequency ? 100 : 0)) {
                return fmt::format("the RNode has {} {} in place of {}; choose settings that its radio has",
                                   name, echo->second, value);
            }
        }
        return "";
    }

    void take_frame(ByteView frame, Instant now) override {
        const auto command = static_cast<Command>(frame[0]);
        const ByteView content = frame.subspan(1);
        if (command == data) {
            queue.note_heard(content.size(), now);
            heard.push_back({to_bytes(content), std::exchange(signal_, {})});
        } else if (!content.empty() && content.size() <= 4) {
            std::array<std::uint8_t, 4> value{};
            put_bytes(value.data() + value.size() - content.size(), content);
            take_report(command, echoes_[command] = load_be<std::uint32_t>(value.data()), now);
        }
    }

    void take_report(Command command, std::uint32_t value, Instant now) {
        constexpr std::array<const char*, 3> errors{"its radio did not start", "a transmission failed",
                                                    "its EEPROM is locked"};
        if (command == snr) {
            signal_ = {static_cast<int>(echoes_[rssi]) - 157,
                       static_cast<float>(static_cast<std::int8_t>(value)) / 4};
        } else if (command == error && value >= 1 && value <= errors.size() && stage_ != Stage::booting) {
            failure = fmt::format("the RNode reports that {}", errors[value - 1]);
        } else if (command == reset && value == 0xf8 && is_up) {
            failure = "the RNode has restarted";
        } else if (stage_ == Stage::detecting && echoes_[detect] == detected && echoes_.contains(firmware)) {
            if (const std::uint32_t version = echoes_[firmware]; version < least_firmware) {
                failure =
                    fmt::format("the RNode has firmware {}.{}; update it to 1.52 or later with rnodeconf",
                                version >> 8, version & 0xff);
            } else {
                enter(Stage::configuring, now);
            }
        } else if (stage_ == Stage::configuring && disagreement().empty()) {
            stage_ = Stage::running;
            step_at_ = never;
            paused_until_ = now + 300ms;
            is_up = true;
        }
    }

    void put_packet(ByteView packet, Instant /*now*/) override { kiss.put(output, data, packet); }

    Stage stage_ = Stage::booting;
    int tries_left_ = 0;
    std::map<Command, std::uint32_t> echoes_;
    std::optional<Signal> signal_;
};

}  // namespace

std::unique_ptr<Modem> make_rnode(const InterfaceConfig& config) {
    return std::make_unique<RNode>(config);
}

}  // namespace xylem::rns
