#include <nlohmann/json.hpp>

#include "common/address.hpp"
#include "common/crypto/identity.hpp"
#include "controlplane/cli/commands.hpp"
#include "controlplane/cli/miner.hpp"
#include "controlplane/cli/table.hpp"
#include "controlplane/cli/views.hpp"
#include "controlplane/config/text.hpp"
#include "tests/unit/operator/helpers.hpp"
#include "tests/unit/operator/stock_identity.hpp"

namespace xylem {
namespace {

struct Outcome {
    std::string output;
    std::string remarks;
    std::string failure;
};

class KeyCommands : public testing::Test {
protected:
    Outcome run(void (*command)(const Invocation&), std::string_view stock_config = "") {
        const Invocation call{.json = true,
                              .state_dir = directory / "state",
                              .import_file = directory.write("y.conf", stock_config)};
        Outcome outcome;
        testing::internal::CaptureStdout();
        testing::internal::CaptureStderr();
        try {
            command(call);
        } catch (const Failure& failure) {
            outcome.failure = failure.what();
        }
        outcome.remarks = testing::internal::GetCapturedStderr();
        outcome.output = testing::internal::GetCapturedStdout();
        return outcome;
    }

    Scratch directory;
    const std::filesystem::path key_file = directory / "state/key.pem";
    const std::string with_key = "PrivateKey: " + std::string(stock_identity::hex);
};

TEST_F(KeyCommands, ImportStoresTheKeyPrivatelyAndCanBeRepeated) {
    EXPECT_TRUE(
        holds(run(import_command, with_key).remarks, std::string(stock_identity::address) + " is now"));
    EXPECT_EQ(read_config_file(key_file), stock_identity::pem);
    EXPECT_EQ(status(key_file).permissions(), std::filesystem::perms(0600));
    const Outcome again = run(import_command, with_key);
    EXPECT_EQ(again.failure, "");
    EXPECT_TRUE(holds(again.remarks, "is already"));
}

TEST_F(KeyCommands, ImportWithoutAKeyMakesNothing) {
    const Outcome outcome = run(import_command, "Peers: []");
    EXPECT_EQ(outcome.failure, "");
    EXPECT_TRUE(holds(outcome.remarks, "No key is imported"));
    EXPECT_FALSE(exists(key_file.parent_path()));
}

TEST_F(KeyCommands, NeitherReplacesAnIdentity) {
    const std::string address = Json::parse(run(keygen_command).output).at("address");
    const std::string pem = read_config_file(key_file);
    for (const Outcome& outcome : {run(keygen_command), run(import_command, with_key)}) {
        EXPECT_TRUE(holds(outcome.failure, "holds the key of " + address));
        EXPECT_EQ(outcome.output, "");
    }
    EXPECT_EQ(read_config_file(key_file), pem);
}

TEST_F(KeyCommands, NeitherReplacesAKeyFileThatItCannotRead) {
    create_directory(key_file.parent_path());
    directory.write("state/key.pem", "half a key");
    EXPECT_TRUE(holds(run(keygen_command).failure, "backup"));
    EXPECT_TRUE(holds(run(import_command, with_key).failure, "backup"));
    EXPECT_EQ(read_config_file(key_file), "half a key");
}

TEST(Miner, CountsTheBitsThatTheAddressRecords) {
    for (unsigned bits = 0; bits < 256; ++bits) {
        PublicKey key{};
        key[bits / 8] = static_cast<std::uint8_t>(0x80 >> bits % 8);
        EXPECT_EQ(leading_zero_bits(key), bits);
        EXPECT_EQ(address_of(key)[1], bits);
    }
}

TEST(Miner, HasAFreshKeyAtOnce) {
    const MinedKey mined = Miner(0).best();
    EXPECT_EQ(Identity(mined.seed).key(), mined.key);
    EXPECT_NE(Miner(0).best().key, mined.key);
}

TEST(Miner, OnlyEverImprovesAndKeepsTheSeedWithItsKey) {
    const Miner miner(2);
    MinedKey best = miner.best();
    while (miner.attempts() < 1000 || leading_zero_bits(best.key) < 8) {
        const MinedKey next = miner.best();
        ASSERT_LE(next.key, best.key);
        ASSERT_EQ(Identity(next.seed).key(), next.key);
        best = next;
    }
}

TEST(Table, AlignsColumnsAndLetsALongCellPushOnlyItsOwnRow) {
    Table table;
    table.add_row({"a", "1"});
    table.add_row({"ccc", "2"});
    EXPECT_EQ(table.render(), "a    1\nccc  2\n");
    table.add_row({std::string(500, 'x'), "3"});
    EXPECT_EQ(table.render().find('1'), 50U);
}

TEST(Table, WrapsDetailsUnderTheirRow) {
    const std::string word(40, 'w');
    Table table;
    table.add_row({"a"});
    table.add_detail(word + " " + word + " end");
    EXPECT_EQ(table.render(), "a\n  " + word + "\n    " + word + " end\n");
}

TEST(Views, TextFromStrangersCannotSteerTheTerminalOrForgeALine) {
    const std::string hostile = "{}\x1b[2J\r\nforged\a\xc2\x9b\xe2\x80\xae\xff";
    Json row{{"up", true}, {"lane", "up"}};
    for (const char* key : {"name", "key", "address", "uri", "kind", "error", "note", "lane_endpoint"}) {
        row[key] = hostile;
    }
    const Json rows = Json::array({row});
    for (const std::string& text :
         {view_status(row), view_fields(row), view_peers(rows), view_sessions(rows), view_tree(rows)}) {
        EXPECT_TRUE(holds(text, R"({}\x1b[2J\x0d\x0aforged\x07\xc2\x9b\xe2\x80\xae\xff)"));
        EXPECT_TRUE(std::ranges::all_of(text, [](char letter) { return letter == '\n' || letter >= ' '; }));
        EXPECT_FALSE(holds(text, "\nforged"));
    }
}

TEST(Views, APeerThatIsDownShowsWhy) {
    EXPECT_EQ(view_peers(Json::parse(R"([
        {"uri": "tcp://a:1", "up": true, "address": "200::1", "kind": "stock", "lane": "none", "rtt_ms": 1.26,
         "cost": 2, "rx_bytes": 1536, "tx_bytes": 12, "uptime_s": 3900},
        {"uri": "tls://b:2", "up": false, "address": null, "error": "wrong password"}])")),
              "PEER       STATE  LANE  RTT     COST  RX       TX    UPTIME\n"
              "tcp://a:1  up     none  1.3 ms  2     1.5 KiB  12 B  1h05m\n"
              "  200::1 (stock, outbound)\n"
              "tls://b:2  down\n"
              "  error: wrong password\n");
}

TEST(Views, TheTreeShowsEachRecordOnceAlsoWhileItSettles) {
    Json records = Json::array();
    for (const std::string pair : {"aa", "ba", "cb", "da", "ez", "fg", "gf"}) {
        records.push_back({{"key", pair.substr(0, 1)}, {"parent", pair.substr(1)}, {"address", "::"}});
    }
    EXPECT_EQ(view_tree(records),
              "::  a  (root)\n"
              "├─ ::  b\n"
              "│  └─ ::  c\n"
              "└─ ::  d\n"
              "::  e  (parent unknown)\n"
              "::  f  (in a loop)\n"
              "└─ ::  g\n");
}

}  // namespace
}  // namespace xylem
