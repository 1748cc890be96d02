#include "controlplane/config/units.hpp"

#include <gtest/gtest.h>

namespace xylem {
namespace {

TEST(Units, RatesAreInBits) {
    for (const char* rate : {"100 Mbit/s", "100mbit", "100 Mbps", "0.1 Gbit/s", "100M", "100000 kbit/s"}) {
        EXPECT_EQ(parse_rate(rate), 100'000'000U) << rate;
    }
    for (const char* wrong : {"100", "100 MB/s", "100 MBps", "100 Mb/s", "0 Mbit/s", "2000 Gbit/s", "fast"}) {
        EXPECT_FALSE(parse_rate(wrong)) << wrong;
    }
}

TEST(Units, AreReadAsPeopleWriteThem) {
    for (const char* size : {"1536 KiB", "1.5MiB", "1.5 m", " 1572864 ", "1.5\u00a0MiB", "1572.864 kB"}) {
        EXPECT_EQ(parse_size(size), 1572864U) << size;
    }
    for (const char* time : {"90s", "1.5 min", "1m30s", "1 Minute 30 seconds", "90000ms"}) {
        EXPECT_EQ(parse_duration(time), 90s) << time;
    }
    for (const char* wrong : {"", "MiB", "-1 s", "1,5 MiB", "4 Mbit", "nan", "inf", "1e3", "4 MiB 2"}) {
        EXPECT_FALSE(parse_size(wrong) || parse_duration(wrong)) << wrong;
    }
    EXPECT_FALSE(parse_duration("90"));
    EXPECT_EQ(format_size(1572864), "1536 KiB");
    EXPECT_EQ(format_duration(120s), "2 min");
}

}  // namespace
}  // namespace xylem
