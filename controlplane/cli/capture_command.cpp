#include <fcntl.h>
#include <fmt/format.h>
#include <nlohmann/json.hpp>
#include <poll.h>
#include <sys/stat.h>

#include "controlplane/cli/commands.hpp"
#include "controlplane/cli/interruption.hpp"
#include "controlplane/cli/query.hpp"
#include "drivers/os/paths.hpp"

namespace xylem {
namespace {

constexpr Duration capture_poll_interval = 20ms;

class CaptureReader {
public:
    explicit CaptureReader(const Invocation& call) : call_(call), router_(call) {
        Json request{{"command", "capture_start"}, {"snap_length", call.snap_length}};
        if (!call.ports.empty()) {
            request["interfaces"] = call.ports;
        }
        start_ = router_.ask(request);
    }
    CaptureReader(const CaptureReader&) = delete;
    CaptureReader& operator=(const CaptureReader&) = delete;
    ~CaptureReader() { stop(); }

    // Only now, so that a capture which cannot start leaves an earlier file whole. It holds traffic in the
    // clear.
    void open_file() {
        file_ = Descriptor(call_.file == "-"
                               ? dup(STDOUT_FILENO)
                               : open(call_.file.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600));
        struct stat status{};
        is_file_ = file_ && fstat(file_.get(), &status) == 0 && S_ISREG(status.st_mode);
        if (is_file_ && call_.file != "-") {
            fchmod(file_.get(), 0600);
        }
        interruption.emplace();
        write(start_);
    }

    [[nodiscard]] std::vector<std::string> interfaces() const { return start_.at("interfaces"); }

    // True if more waits.
    bool copy_batch() {
        const Json batch = router_.ask({{"command", "capture_read"},
                                        {"id", start_.at("id")},
                                        {"count", call_.count ? *call_.count - packets : 0}});
        write(batch);
        packets += batch.at("packets").get<std::uint64_t>();
        missed = batch.at("missed");
        if (batch.at("lapsed")) {
            ++gaps;
            tell_warnings({"the output was not read for a while, so the capture has a gap"});
        }
        return batch.at("more");
    }

    // If the router does not hear it, the capture lapses by itself.
    bool stop() noexcept {
        try {
            return router_.ask({{"command", "capture_stop"}, {"id", start_.at("id")}}).is_object();
        } catch (const std::exception&) {
            return false;
        }
    }

    [[nodiscard]] bool is_complete() const noexcept { return is_unread_ || packets == call_.count; }

    std::uint64_t packets = 0;
    std::uint64_t missed = 0;
    std::uint64_t gaps = 0;
    std::optional<Interruption> interruption;

private:
    // A pipe gets no more than it can take at once, so that Ctrl-C works while nobody reads it.
    void write(const Json& result) {
        const Bytes blocks = from_hex(result.at("data").get_ref<const std::string&>()).value();
        for (ByteView rest = blocks; !rest.empty() && !is_unread_;) {
            if (pollfd room{file_.get(), POLLOUT}; file_ && poll(&room, 1, 200) == 0) {
                is_unread_ = interruption->comes_within(0s);
                continue;
            }
            const ByteView part =
                rest.first(is_file_ ? rest.size() : std::min<std::size_t>(rest.size(), PIPE_BUF));
            if (!file_ || !write_all(file_, part)) {
                is_unread_ = errno == EPIPE;
                if (!is_unread_) {
                    fail_on_path("write to", call_.file);
                }
            }
            rest = rest.subspan(part.size());
        }
    }

    const Invocation& call_;
    RunningRouter router_;
    Json start_;
    Descriptor file_;
    bool is_file_ = false;
    bool is_unread_ = false;  // The program behind the pipe has ended.
};

}  // namespace

void capture_command(const Invocation& call) {
    const auto time = time_option("--time", call.time);
    if (call.file == "-" && isatty(STDOUT_FILENO) != 0) {
        throw UsageError("pcapng is not for a terminal; name a file, or add `| tshark -r -`");
    }
    std::signal(SIGPIPE, SIG_IGN);
    CaptureReader reader(call);
    reader.open_file();
    tell(fmt::format("capturing on {}", fmt::join(reader.interfaces(), ", ")));
    const Instant end = time ? Clock::now() + *time : never;
    for (bool more = false; !reader.is_complete() && Clock::now() < end &&
                            !reader.interruption->comes_within(more ? 0ms : capture_poll_interval);) {
        more = reader.copy_batch();
    }
    for (bool more = reader.stop(); more && !reader.is_complete();) {
        more = reader.copy_batch();
    }
    if (call.json && call.file != "-") {
        print(dump_json({{"file", call.file},
                         {"packets", reader.packets},
                         {"missed", reader.missed},
                         {"gaps", reader.gaps}},
                        2) +
              '\n');
    } else {
        tell(fmt::format("{} packets captured, {} missed", reader.packets, reader.missed));
    }
}

}  // namespace xylem
