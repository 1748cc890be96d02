// Boost 1.81's Asio needs <utility> first.
// clang-format off
#include <utility>
// clang-format on

#include <boost/asio/io_context.hpp>
#include <sys/socket.h>

#include <future>
#include <random>

#include "drivers/io/event_loop.hpp"
#include "drivers/os/sockets.hpp"
#include "drivers/service/http_server.hpp"
#include "drivers/service/json_client.hpp"
#include "drivers/service/json_framer.hpp"
#include "drivers/service/json_server.hpp"
#include "tests/unit/operator/helpers.hpp"

namespace xylem {
namespace {

TEST(JsonFramer, FindsTheSameValuesWhereverTheStreamIsCut) {
    const std::vector<std::string> values{"{}", R"({"a":"}\"{","b":[{"c":"\\"}]})", "[1,\n[2]]",
                                          R"({"":"]"})"};
    const std::string stream = values[0] + values[1] + " \r\n" + values[2] + '\n' + values[3] + '\n';
    std::mt19937 random(4);
    for (int round = 0; round < 200; ++round) {
        JsonFramer framer;
        std::vector<std::string> found;
        for (std::size_t at = 0, size = 0; at < stream.size(); at += size) {
            size = 1 + random() % 9;
            framer.append(stream.substr(at, size));
            while (const auto value = framer.next()) {
                found.push_back(*value);
            }
        }
        ASSERT_EQ(found, values);
        ASSERT_EQ(framer.unfinished(), "");
    }
}

TEST(JsonFramer, PassesOnWhatIsNotJsonAndThenCarriesOn) {
    JsonFramer framer;
    framer.append("}hello\n{}{\"a\":");
    EXPECT_EQ(framer.next(), "}hello");
    EXPECT_EQ(framer.next(), "{}");
    EXPECT_EQ(framer.next(), std::nullopt);
    EXPECT_EQ(framer.unfinished(), "{\"a\":");
}

class Service : public testing::Test {
protected:
    Descriptor listener() { return listen_unix(path, 0600, made); }

    // Echoes, and stays open after an array.
    JsonServer echo_server(const ServiceLimits& limits = {}) {
        return {loop, listener(),
                [](const std::string& request, const JsonServer::Reply& reply) {
                    reply(request, request.starts_with('['));
                },
                limits};
    }

    JsonServer slow_server(const ServiceLimits& limits = {}) {
        return {loop, listener(),
                [this](const std::string&, JsonServer::Reply reply) { owed = std::move(reply); }, limits};
    }

    HttpServer web_server(const ServiceLimits& limits = {}) {
        return {loop, listener(),
                [](std::string_view page) {
                    return page == "/metrics" ? std::optional(HttpPage{"text/x", "up 1\n"}) : std::nullopt;
                },
                limits};
    }

    static void say(const Descriptor& client, std::string_view text) {
        ASSERT_EQ(send(client.get(), text.data(), text.size(), MSG_NOSIGNAL), std::ssize(text));
    }

    Descriptor connect(std::string_view text = "") {
        Descriptor client = connect_unix(path);
        say(client, text);
        return client;
    }

    void run_until(const std::function<bool()>& done) {
        for (const Instant deadline = Clock::now() + 20s; !done(); loop.context().run_one_for(1ms)) {
            ASSERT_LT(Clock::now(), deadline);
        }
    }

    // What arrives up to `end`, or else until the server closes.
    std::string hear(const Descriptor& client, std::optional<char> end = std::nullopt) {
        std::string heard;
        run_until([&] {
            char letter = 0;
            ssize_t size = 0;
            while ((size = recv(client.get(), &letter, 1, 0)) == 1) {
                heard += letter;
                if (letter == end) {
                    return true;
                }
            }
            return size == 0 || errno != EAGAIN;
        });
        return heard;
    }

    tl::expected<std::string, std::errc> ask_meanwhile(const std::string& request, Duration timeout = 20s) {
        auto answer = std::async(std::launch::async, [&] { return send_request(path, request, timeout); });
        run_until([&] { return answer.wait_for(0s) == std::future_status::ready; });
        return answer.get();
    }

    Scratch directory;
    const std::string path = directory / "socket";
    MadePaths made;
    EventLoop loop;
    JsonServer::Reply owed;
};

TEST_F(Service, AnswersInOrderUntilAReplyCloses) {
    const JsonServer server = echo_server();
    EXPECT_EQ(hear(connect("[1][2] {}[3]")), "[1]\n[2]\n{}\n");
    EXPECT_EQ(server.counters().requests, 3U);
}

TEST_F(Service, HandsOverWhatAClientLeftUnfinished) {
    const JsonServer server = echo_server();
    const Descriptor client = connect("{\"a\":");
    shutdown(client.get(), SHUT_WR);
    EXPECT_EQ(hear(client), "{\"a\":\n");
}

TEST_F(Service, ARequestMayReachTheLimitButNotPassIt) {
    const JsonServer server = echo_server({.max_request = 5000});
    const std::string largest = '{' + std::string(4998, ' ') + '}';
    EXPECT_EQ(hear(connect(largest)), largest + '\n');
    EXPECT_EQ(hear(connect("{ " + largest.substr(1))), "");
    EXPECT_EQ(hear(connect(std::string(20'000, '{'))), "");
    EXPECT_EQ(server.counters().bad_requests, 2U);
}

TEST_F(Service, ANewcomerTakesThePlaceOfTheQuietestClient) {
    const JsonServer server = echo_server({.max_connections = 2});
    const Descriptor busy = connect("[1]");
    const Descriptor quiet = connect("[2]");
    EXPECT_EQ(hear(quiet, '\n') + hear(busy, '\n'), "[2]\n[1]\n");
    say(busy, "[3]");
    EXPECT_EQ(hear(busy, '\n'), "[3]\n");

    EXPECT_EQ(hear(connect("{}")), "{}\n");
    EXPECT_EQ(hear(quiet), "");
    say(busy, "{}");
    EXPECT_EQ(hear(busy), "{}\n");
    EXPECT_EQ(server.counters().evicted, 1U);
}

TEST_F(Service, AClientThatStallsIsClosed) {
    const JsonServer server = echo_server({.exchange_time = 1ms});
    EXPECT_EQ(hear(connect("{")), "");
    EXPECT_EQ(server.counters().timed_out, 1U);
}

TEST_F(Service, AClientThatIdlesIsClosed) {
    const JsonServer server = echo_server({.idle_time = 1ms});
    EXPECT_EQ(hear(connect("[]")), "[]\n");
    EXPECT_EQ(server.counters().timed_out, 1U);
}

TEST_F(Service, AReplyMayComeLaterButOnlyOnce) {
    const JsonServer server = slow_server();
    const Descriptor client = connect("{}");
    run_until([&] { return owed != nullptr; });
    owed("first", false);
    owed("second", false);
    EXPECT_EQ(hear(client), "first\n");
}

TEST_F(Service, AReplyMayOutliveItsServer) {
    Descriptor client;
    {
        const JsonServer server = slow_server();
        client = connect("{}");
        run_until([&] { return owed != nullptr; });
    }
    owed("late", false);
    loop.context().poll();
    EXPECT_EQ(hear(client), "");
}

TEST_F(Service, AClientMayLeaveBeforeItsReply) {
    const JsonServer server = slow_server({.max_connections = 1});
    {
        const Descriptor client = connect("{}");
        run_until([&] { return owed != nullptr; });
    }
    std::exchange(owed, {})("unread", true);
    loop.context().poll();

    const Descriptor next = connect("{}");
    run_until([&] { return owed != nullptr; });
    EXPECT_EQ(server.counters().evicted, 0U);
}

TEST_F(Service, TheClientCarriesMoreThanASocketHolds) {
    const JsonServer server = echo_server({.max_request = 1 << 20});
    const std::string large = '{' + std::string((1 << 20) - 2, 'x') + '}';
    EXPECT_TRUE(ask_meanwhile(large) == large);
}

TEST_F(Service, TheClientTellsAbsentFromClosingFromSilent) {
    EXPECT_EQ(send_request(path, "{}", 1s).error(), std::errc::no_such_file_or_directory);
    const JsonServer server = slow_server({.max_request = 2});
    EXPECT_EQ(ask_meanwhile("{ }").error(), std::errc::connection_reset);
    EXPECT_EQ(ask_meanwhile("{}", 5ms).error(), std::errc::timed_out);
}

TEST_F(Service, HttpServesPagesAndNothingElse) {
    const HttpServer server = web_server();
    const std::string two = hear(connect("GET /metrics?a HTTP/1.1\r\n\r\nGET /other HTTP/1.0\r\n\r\n"));
    EXPECT_TRUE(two.starts_with("HTTP/1.1 200"));
    EXPECT_TRUE(holds(two, "\r\n\r\nup 1\nHTTP/1.0 404"));
    EXPECT_TRUE(hear(connect("HEAD /metrics HTTP/1.0\r\n\r\n")).ends_with("Content-Length: 5\r\n\r\n"));
    EXPECT_TRUE(holds(hear(connect("POST /metrics HTTP/1.1\r\nContent-Length: 9\r\n\r\n")), " 405 "));
}

TEST_F(Service, HttpWaitsForTheRestOfARequestAndCountsOneThatIsCutShort) {
    const HttpServer server = web_server();
    const Descriptor client = connect();
    for (const char letter : std::string_view("GET /metrics HTTP/1.1\r\nHost: a\r\n\r\nGET /met")) {
        say(client, {&letter, 1});
        loop.context().poll();
    }
    shutdown(client.get(), SHUT_WR);
    EXPECT_TRUE(hear(client).ends_with("\r\n\r\nup 1\n"));
    EXPECT_EQ(server.counters().requests, 1U);
    EXPECT_EQ(server.counters().bad_requests, 1U);
}

TEST_F(Service, HttpGivesAPageItsStatusAndOutlivesOneThatThrows) {
    const HttpServer server(loop, listener(), [](std::string_view page) {
        return page == "/ill" ? HttpPage{"text/x", "ill\n", HttpStatus::unavailable}
                              : throw std::runtime_error("no descriptors");
    });
    const std::string two = hear(connect("GET /broken HTTP/1.1\r\n\r\nGET /ill HTTP/1.0\r\n\r\n"));
    EXPECT_TRUE(two.starts_with("HTTP/1.1 500"));
    EXPECT_TRUE(holds(two, "\r\n\r\nno descriptors\nHTTP/1.0 503"));
    EXPECT_TRUE(two.ends_with("ill\n"));
}

TEST_F(Service, HttpClosesOnGarbageAndOnEndlessHeaders) {
    const HttpServer server = web_server({.max_request = 1000});
    EXPECT_EQ(hear(connect("\x16\x03\x01 hello\r\n\r\n")), "");
    EXPECT_EQ(hear(connect("GET /metrics HTTP/1.1\r\nA: " + std::string(5000, 'a'))), "");
    EXPECT_EQ(server.counters().bad_requests, 2U);
}

}  // namespace
}  // namespace xylem
