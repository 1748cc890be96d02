#include "drivers/serial/modem.hpp"
#include "tests/unit/reticulum/known_answers.hpp"
#include "tests/unit/reticulum/world.hpp"

namespace xylem::rns {
namespace {

constexpr Instant plugged_in = Instant() + 1h;

std::vector<Bytes> frames_in(const Framing& framing, ByteView bytes) {
    std::vector<Bytes> frames;
    Deframer(framing, 600).feed(bytes, [&](ByteView frame) { frames.push_back(to_bytes(frame)); });
    return frames;
}

TEST(Framing, MatchesTheKnownAnswers) {
    for (const Answer& each : known("hdlc")) {
        Bytes frame;
        hdlc.put(frame, bytes_in(each, "data"));
        EXPECT_EQ(each["frame"], to_hex(frame));
        EXPECT_EQ(frames_in(hdlc, frame), std::vector<Bytes>{bytes_in(each, "data")});
    }
    for (const Answer& each : known("kiss")) {
        Bytes frame;
        kiss.put(frame, 0, bytes_in(each, "data"));
        EXPECT_EQ(each["frame"], to_hex(frame));
    }
}

TEST(Framing, NoiseCostsOnlyTheFrameThatItHits) {
    SeededRandom random(1);
    for (int round = 0; round < 600; ++round) {
        const Framing& framing = round % 2 == 0 ? hdlc : kiss;
        std::array<Bytes, 3> packets;
        std::array<Bytes, 3> wires;
        for (std::size_t i = 0; i < packets.size(); ++i) {
            packets[i].resize(20 + random.number() % 480);
            random.fill(packets[i]);
            framing.put(wires[i], packets[i]);
        }
        wires[1].resize(round % 3 == 0 ? wires[1].size() - 1 : random.number() % 3000, framing.escape);
        const auto frames = frames_in(framing, joined({wires[0], wires[1], wires[2]}));
        EXPECT_EQ(frames.front(), packets[0]);
        EXPECT_EQ(frames.back(), packets[2]);
    }
}

TEST(Kiss, ItSetsTheTncUpAndWaitsForItWithFlowControl) {
    const InterfaceConfig config{.type = InterfaceType::kiss, .flow_control = true};
    const auto modem = Modem::make(config);
    modem->start(plugged_in);
    modem->advance(plugged_in + 2s);
    EXPECT_EQ(std::exchange(modem->output, {}), bytes_in(known("kiss_tnc_startup"), "bytes"));
    ASSERT_TRUE(modem->queue.push(Bytes{1}) && modem->queue.push(Bytes{2}));
    modem->advance(plugged_in + 3s);
    modem->advance(plugged_in + 4s);
    EXPECT_EQ(frames_in(kiss, modem->output).size(), 1);
    modem->receive(Bytes{0xc0, 0x0f, 1, 0xc0}, plugged_in + 4s);
    modem->advance(plugged_in + 4s);
    EXPECT_EQ(frames_in(kiss, modem->output).size(), 2);
}

InterfaceConfig radio_of(const Answer& settings) {
    InterfaceConfig config = radio(settings["spreadingfactor"]);
    config.frequency = settings["frequency"];
    config.bandwidth = settings["bandwidth"];
    config.tx_power = settings["txpower"];
    config.coding_rate = settings["codingrate"];
    if (settings.contains("airtime_limit_long")) {
        config.airtime_limit = 100 * settings["airtime_limit_long"].get<double>();
        config.airtime_limit_short = 100 * settings["airtime_limit_short"].get<double>();
    }
    return config;
}

TEST(RNode, ItSaysWhatTheReferenceSays) {
    for (const Answer& each : known("rnode")) {
        const InterfaceConfig config = radio_of(each["config"]);
        EXPECT_DOUBLE_EQ(config.bits_per_second(), each["bitrate"]);
        const auto modem = Modem::make(config);
        modem->start(plugged_in);
        modem->advance(plugged_in + 2s);
        modem->receive(bytes_in(each, "device_replies"), plugged_in + 2s);
        EXPECT_TRUE(modem->is_up);
        EXPECT_EQ(frames_in(kiss, std::exchange(modem->output, {})),
                  frames_in(kiss, bytes_in(each, "host_startup")));
        ASSERT_TRUE(modem->queue.push(bytes_in(each, "data")));
        modem->advance(plugged_in + 3s);
        EXPECT_EQ(std::exchange(modem->output, {}), bytes_in(each, "host_data_frame"));
        modem->receive(bytes_in(each, "device_receive"), plugged_in + 4s);
        EXPECT_EQ(modem->heard.at(0).packet, bytes_in(each, "data"));
        EXPECT_EQ(modem->heard.at(0).signal.value().rssi, each["rssi_dbm"]);
        EXPECT_EQ(modem->heard.at(0).signal.value().snr, each["snr_db"]);
        modem->stop();
        EXPECT_EQ(modem->output, bytes_in(each, "host_shutdown"));
    }
}

TEST(RNode, ItNamesWhatIsWrong) {
    const auto failure_after = [](ByteView replies) {
        InterfaceConfig config = radio(8);
        config.tx_power = 22;
        const auto modem = Modem::make(config);
        modem->start(plugged_in);
        modem->advance(plugged_in + 2s);
        modem->receive(replies, plugged_in + 2s);
        while (modem->failure.empty() && modem->next_deadline() != never) {
            modem->advance(modem->next_deadline());
        }
        return modem->failure;
    };
    EXPECT_EQ(failure_after({}), "no RNode answers on this port");
    EXPECT_TRUE(
        failure_after(from_hex("c00846c0500133c0").value()).starts_with("the RNode has firmware 1.51"));
    EXPECT_TRUE(failure_after(bytes_in(known("rnode")[0], "device_replies"))
                    .starts_with("the RNode has tx_power 7 in place of 22"));
}

TEST(AirQueue, NoHourExceedsTheLimit) {
    InterfaceConfig config = radio(8);
    EXPECT_EQ(config.time_on_air(167) / 1ms, 502);
    EXPECT_EQ((config.time_on_air(500) + 500us) / 1ms, 1435);
    config.airtime_limit = 100;
    AirQueue queue(config);
    std::vector<Instant> starts;
    for (Instant now = plugged_in; now < plugged_in + 5h; now = std::max(now, queue.due())) {
        while (queue.push(Bytes(167))) {
        }
        ASSERT_LE(queue.size(), AirQueue::max_packets);
        queue.pop(starts.emplace_back(now));
    }
    const std::size_t allowed = 36s / config.time_on_air(167);
    EXPECT_EQ(starts.size(), 5 * allowed);
    for (std::size_t i = allowed; i < starts.size(); ++i) {
        EXPECT_GE(starts[i] - starts[i - allowed], 1h);
    }
}

}  // namespace
}  // namespace xylem::rns
