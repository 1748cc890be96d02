#include "dataplane/port/underlay.hpp"

#include <gtest/gtest.h>

#include "common/crypto/random.hpp"
#include "tests/unit/dataplane/plain_sum.hpp"

namespace xylem {
namespace {

TEST(Underlay, WritesHeadersWhoseChecksumsHoldAndReadsThemBack) {
    SeededRandom random(1);
    for (std::size_t size = 32; size < 1500; size += 7) {
        const bool v4 = size % 2 == 0;
        const auto address = [&] {
            return IpAddress::from_wire(ByteView(random.array<16>()).first(v4 ? 4 : 16));
        };
        const LanePath path{.source = address(), .remote = {address(), 9001}};
        Bytes frame(header_size_for(path.remote) + size);
        random.fill(frame);
        write_underlay(frame, path, 4000);
        if (!v4) {
            add_udp_checksum(frame);
        }

        const ByteView ip = ByteView(frame).subspan(14);
        EXPECT_EQ(v4 ? plain_sum(ip.first(20)) : plain_sum(ip.subspan(8), 17 + 8 + size), 0xffffU) << size;
        RxDatagram datagram;
        ASSERT_TRUE(parse_underlay(frame, datagram));
        EXPECT_EQ(datagram.source, (Endpoint{path.source, 4000}));
        EXPECT_EQ(datagram.payload.size(), size);
        EXPECT_FALSE(parse_underlay(ByteView(frame).first(frame.size() - 1), datagram));
    }
}

}  // namespace
}  // namespace xylem
