// xylem-generator: joins a mesh as two stock leaves, and sends small frames from one to the other as fast as
// they arrive. It prints a line as it starts to count, so that its caller can meter the same interval, and
// then the number of frames that came intact.

#include <charconv>

#include "common/failure.hpp"
#include "common/wire/session.hpp"
#include "common/wire/traffic.hpp"
#include "perf/leaf.hpp"

namespace xylem {
namespace {

constexpr std::string_view usage = "usage: xylem-generator SOURCE_IPV4 SINK_IPV4 PORT native|stock SECONDS";

constexpr std::size_t packet_size = 64;
constexpr std::size_t native_overhead = NativeHeader::size + 1 + tag_size;
constexpr std::size_t stock_overhead = 56;
// Enough to keep any relay busy, and few enough to fit its queues.
constexpr std::uint64_t window = 2048;
constexpr Duration warming_time = 500ms;

int number_in(std::string_view text) {
    int number = 0;
    if (std::from_chars(text.begin(), text.end(), number).ptr != text.end() || number <= 0) {
        throw Failure(std::string(usage));
    }
    return number;
}

void print_now(std::string_view line) {
    fmt::print("{}\n", line);
    std::fflush(stdout);
}

// Relays cannot open a payload, so it only has to start like a session's. It ends with its number, twice.
class Generator {
public:
    Generator(const std::string& source, const std::string& sink, std::uint16_t port, bool native)
        : source_(source, port),
          sink_(sink, port),
          payload_(packet_size + (native ? native_overhead : stock_overhead)) {
        SeededRandom(1).fill(payload_);
        if (native) {
            NativeHeader{}.write(payload_.data());
        } else {
            payload_[0] = static_cast<std::uint8_t>(SessionType::stock_data);
        }
    }

    // Stock nodes take a few seconds to learn new coordinates.
    void wait_for_route() {
        for (const Instant end = Clock::now() + 30s; arrived_ == 0; run_for(100ms, 0)) {
            if (Clock::now() > end) {
                throw Failure("no frame got through");
            }
            if (source_.tree().parent() != 0 && sink_.tree().parent() != 0) {
                send(1);
            }
        }
    }

    // Returns how many frames arrived.
    std::uint64_t run_for(Duration time, std::uint64_t under_way = window) {
        const std::uint64_t before = arrived_;
        for (const Instant end = Clock::now() + time; Clock::now() < end;) {
            if (sent_ - newest_ < under_way * 3 / 4) {
                send(under_way - (sent_ - newest_));
            }
            source_.step([](ByteView) {});
            std::array sockets{source_.awaited(), sink_.awaited()};
            if (poll(sockets.data(), sockets.size(), 50) == 0) {
                newest_ = sent_;  // The rest were dropped.
            }
            sink_.step([this](ByteView frame) { check(frame); });
        }
        return arrived_ - before;
    }

private:
    static constexpr std::size_t numbers_size = 16;

    void send(std::uint64_t count) {
        Bytes frame = encode_traffic({sink_.tree().coords(), source_.tree().coords(), &source_.key(),
                                      &sink_.key(), fresh_watermark, payload_});
        std::uint8_t* numbers = &frame[frame.size() - numbers_size];
        for (; count > 0; --count) {
            store_be<std::uint64_t>(numbers, ++sent_);
            store_be<std::uint64_t>(numbers + 8, ~sent_);
            source_.send(frame);
        }
    }

    void check(ByteView frame) {
        Traffic traffic;
        const std::size_t fixed = payload_.size() - numbers_size;
        if (!parse_traffic(frame, traffic) || *traffic.source != source_.key() ||
            *traffic.destination != sink_.key() || traffic.payload.size() != payload_.size() ||
            !same_bytes(traffic.payload.first(fixed), ByteView(payload_).first(fixed))) {
            throw Failure("a frame arrived damaged");
        }
        const auto number = load_be<std::uint64_t>(&traffic.payload[fixed]);
        if (number != ~load_be<std::uint64_t>(&traffic.payload[fixed + 8]) || number > sent_) {
            throw Failure("a frame arrived with a damaged number");
        }
        arrived_ += number > last_arrived_ ? 1 : 0;  // One that is late or repeated does not count.
        last_arrived_ = std::max(last_arrived_, number);
        newest_ = std::max(newest_, number);
    }

    Leaf source_;
    Leaf sink_;
    Bytes payload_;
    std::uint64_t sent_ = 0;
    std::uint64_t newest_ = 0;  // Of those that are no longer under way.
    std::uint64_t last_arrived_ = 0;
    std::uint64_t arrived_ = 0;
};

void generate(std::span<char*> words) {
    if (words.size() != 5 ||
        (words[3] != std::string_view("native") && words[3] != std::string_view("stock"))) {
        throw Failure(std::string(usage));
    }
    Generator generator(words[0], words[1], static_cast<std::uint16_t>(number_in(words[2])),
                        words[3] == std::string_view("native"));
    const int seconds = number_in(words[4]);
    generator.wait_for_route();
    generator.run_for(warming_time);
    print_now("counting");
    print_now(std::to_string(generator.run_for(seconds * 1s)));
}

}  // namespace
}  // namespace xylem

int main(int count, char** arguments) {
    try {
        xylem::generate(std::span(arguments, count).subspan(1));
    } catch (const std::exception& failure) {
        fmt::print(stderr, "xylem-generator: {}\n", failure.what());
        return 1;
    }
}
