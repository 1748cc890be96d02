#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/ptrace.h>

#include <csignal>
#include <thread>

#include "controlplane/peering/streams/source_limits.hpp"
#include "controlplane/router/checkpoint.hpp"
#include "drivers/os/sandbox.hpp"

namespace xylem {
namespace {

IpAddress source_numbered(std::uint8_t number) {
    return IpAddress::from_wire(std::array<std::uint8_t, 4>{192, 0, 2, number});
}

TEST(SourceLimits, OnlyAttemptsThatComeToNothingUseUpASourcesRate) {
    SourceLimits limits;
    const Instant now{1h};
    const auto attempts = [&](std::uint8_t source, bool succeeds, bool lasts) {
        int allowed = 0;
        for (; allowed < 1000 && limits.allow_attempt(source_numbered(source), now); ++allowed) {
            if (succeeds) {
                limits.link_up(source_numbered(source));
            }
            if (succeeds && !lasts) {
                limits.link_down(source_numbered(source), true, now);
            }
        }
        return allowed;
    };
    EXPECT_EQ(attempts(1, false, false), 128);
    EXPECT_EQ(attempts(2, true, false), 128);
    EXPECT_EQ(attempts(3, true, true), 1000);
    EXPECT_TRUE(limits.allow_attempt(source_numbered(1), now + 50ms));
}

TEST(SourceLimits, OneSourceCannotTakeTheLastTreePorts) {
    SourceLimits limits;
    for (const std::size_t share : {SourceLimits::open_links, SourceLimits::links_when_scarce}) {
        const IpAddress source = source_numbered(share == SourceLimits::open_links ? 1 : 2);
        std::size_t links = 0;
        for (; links < max_peers && limits.allow_attempt(source, Instant(1h)); ++links) {
            limits.link_up(source);
        }
        EXPECT_EQ(links, share);
    }
}

TEST(SourceLimits, AnIpv6NetworkIsOneSource) {
    const auto source = [](std::uint8_t first, std::uint8_t second, std::uint8_t last) {
        return SourceLimits::source_of({{first, second, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, last}});
    };
    EXPECT_EQ(source(0x20, 1, 1), source(0x20, 1, 2));
    EXPECT_NE(source(0x20, 1, 1), source(0x20, 2, 1));
    EXPECT_NE(source(0xfe, 0x80, 1), source(0xfe, 0x80, 2));
}

TEST(Checkpoint, ReadsBackWholeOrNotAtAll) {
    const Checkpoint kept{{{.port = 7, .id = 9, .uri = "tcp://a:1", .rate = 5, .lane = {1, 2}}},
                          {{Announce{}}, Instant(1h)}};
    const Bytes bytes = encode(kept);
    EXPECT_EQ(encode(decode_checkpoint(bytes)), bytes);
    EXPECT_EQ(decode_checkpoint(bytes).peerings.at(0).lane.remote_peering_id, 2U);
    EXPECT_FALSE(decode_checkpoint(bytes).peerings.at(0).fixed_cost);
    EXPECT_TRUE(decode_checkpoint(ByteView(bytes).first(bytes.size() - 1)).peerings.empty());
}

// It exits with the number of the first call that went otherwise.
[[noreturn]] void try_calls_in_the_sandbox() {
    enter_sandbox();
    const auto is_refused = [](long result) { return result == -1 && errno == EPERM; };
    bool ran = false;
    std::thread([&] { ran = true; }).join();
    const int local = socket(AF_UNIX, SOCK_STREAM, 0);
    const std::array outcomes{ran,
                              local >= 0,
                              is_refused(fork()),
                              is_refused(execl("/nonexistent", "nonexistent", nullptr)),
                              is_refused(kill(getpid(), 0)),
                              is_refused(fcntl(local, F_SETOWN, getpid())),
                              is_refused(ptrace(PTRACE_TRACEME, 0, nullptr, nullptr)),
                              is_refused(socket(AF_PACKET, SOCK_RAW, 0))};
    const auto* wrong = std::ranges::find(outcomes, false);
    _exit(wrong == outcomes.end() ? 0 : static_cast<int>(wrong - outcomes.begin()) + 1);
}

TEST(Sandbox, LeavesThreadsAndSocketsButNoWayToOtherProcesses) {
    EXPECT_EXIT(try_calls_in_the_sandbox(), testing::ExitedWithCode(0), "");
}

}  // namespace
}  // namespace xylem
