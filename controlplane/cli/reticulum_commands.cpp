#include <nlohmann/json.hpp>
#include <sys/stat.h>

#include <csignal>

#include "controlplane/cli/commands.hpp"
#include "controlplane/cli/views.hpp"
#include "controlplane/reticulum/core/files.hpp"
#include "controlplane/reticulum/service/io_thread.hpp"
#include "drivers/os/key_file.hpp"
#include "drivers/os/sockets.hpp"
#include "drivers/reticulum/packet_stream.hpp"

namespace xylem {
namespace {

using Ending = tl::expected<void, std::string>;

rns::Hash parse_hash(std::string_view text) {
    const auto bytes =
        from_hex(text.starts_with('<') && text.ends_with('>') ? text.substr(1, text.size() - 2) : text);
    if (!bytes || bytes->size() != sizeof(rns::Hash)) {
        throw UsageError(fmt::format("{} is not a Reticulum hash; give its 32 hex digits", text));
    }
    return load_array<sizeof(rns::Hash)>(bytes->data());
}

sigset_t block_stop_signals() {
    sigset_t stops;
    sigemptyset(&stops);
    for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
        sigaddset(&stops, signal);
    }
    pthread_sigmask(SIG_BLOCK, &stops, nullptr);
    return stops;
}

// A Reticulum program behind the router. Files and compression thus stay out of the router's process.
class Program {
    const sigset_t stops_ = block_stop_signals();  // Before any thread starts.

public:
    Program(const Invocation& call, const Config& config, const rns::KeyPair& secrets)
        : io(secrets, rns::IoThread::Role::program, config.reticulum.stamps) {
        Descriptor socket = connect_unix(config.reticulum_socket());
        if (const int error = errno; !socket) {
            throw Failure(
                error == ENOENT && connect_unix(config.control_socket())
                    ? "this router has no Reticulum node; name an interface under reticulum.interfaces"
                    : explain(static_cast<std::errc>(error), config.reticulum_socket(), call));
        }
        stream_.emplace(
            rns::PacketStream::Setup{
                io.loop, io, std::make_shared<rns::InterfaceConfig>(), noise_, "",
                [this](const std::string&) { end(tl::make_unexpected("the router has stopped")); }},
            std::move(socket));
        const auto slowest =
            std::ranges::min_element(config.reticulum.interfaces, {}, &rns::InterfaceConfig::bits_per_second);
        if (slowest != config.reticulum.interfaces.end()) {
            io.stack.transport.time_beyond_instance =
                from_seconds(8 * rns::base_mtu / slowest->bits_per_second());
        }
    }

    // The first one counts.
    void end(const Ending& ending) {
        if (!std::exchange(has_ended_, true)) {
            ending_.set_value(ending);
        }
    }

    // Throws the error as a Failure.
    void run(std::function<void()> begin) {
        io.post(std::move(begin));
        io.loop.start("reticulum");
        auto ending = ending_.get_future();
        for (const timespec tick{.tv_nsec = 10'000'000}; ending.wait_for(0s) != std::future_status::ready;) {
            if (sigtimedwait(&stops_, nullptr, &tick) > 0) {
                io.post([this] { end(tl::make_unexpected("interrupted")); });
            }
        }
        io.loop.stop();
        io.stack.close_links("it is done");
        stream_.reset();
        if (const Ending result = ending.get(); !result) {
            throw Failure(result.error());
        }
    }

    rns::IoThread io;

private:
    std::uint64_t noise_ = 0;
    std::optional<rns::PacketStream> stream_;
    std::promise<Ending> ending_;
    bool has_ended_ = false;
};

rns::KeyPair load_identity(const Invocation& call, const Config& config) {
    const std::filesystem::path file = call.identity_file.value_or(config.state_dir / "rncp_identity");
    if (!read_identity_file(file) &&
        create_identity_file(file, SystemRandom().array<sizeof(rns::KeyPair)>())) {
        tell("made a new identity in " + file.string());
    }
    return read_identity_file(file).value();
}

// Moves one file, whichever end calls the other.
class FileTransfer {
public:
    explicit FileTransfer(const Invocation& call)
        : call_(call),
          remote_(call.destination.empty() ? std::nullopt : std::optional(parse_hash(call.destination))),
          config_(call.load().config) {
        std::ranges::transform(call.allowed, std::back_inserter(allowed_), parse_hash);
    }

    void run(const std::function<std::unique_ptr<rns::LinkUser>(const rns::FileJob&)>& make_user) {
        Program program(call_, config_, load_identity(call_, config_));
        const rns::PrivateIdentity& identity = program.io.identity;
        const rns::FileJob job{
            identity, remote_.has_value(),
            [this](const auto& who) {
                return allowed_.empty() || (who && std::ranges::count(allowed_, who->hash()) != 0);
            },
            std::bind_front(&FileTransfer::show_progress, this), std::bind_front(&Program::end, &program)};
        program.run([&] {
            if (remote_) {
                tell(fmt::format("calling {} as {}", to_hex(*remote_), to_hex(identity.hash())));
                return program.io.stack.connect(*remote_, make_user(job));
            }
            const rns::Hash own =
                program.io.stack.add_destination({.name = std::string(rns::file_destination),
                                                  .identity = &identity,
                                                  .announce_interval = 6h,
                                                  .accept = [&] { return make_user(job); }});
            tell(fmt::format("waiting at {}{}", to_hex(own), allowed_.empty() ? ", for anyone" : ""));
        });
    }

    void report(const std::string& file, std::uint64_t size) const {
        std::fputs(is_terminal_ ? "\r\x1b[K" : "", stderr);
        const Json result{{"file", file},
                          {"bytes", size},
                          {"seconds", in_seconds(Clock::now() - std::min(began_, Clock::now()))}};
        print(call_.json
                  ? dump_json(result, 2) + '\n'
                  : printable(fmt::format("{}: {} in {}", file, format_bytes(static_cast<double>(size)),
                                          format_seconds(result["seconds"]))) +
                        '\n');
    }

private:
    void show_progress(double share, std::uint64_t size) {
        const Instant now = Clock::now();
        began_ = std::min(began_, now);
        if (now >= next_shown_) {
            next_shown_ = now + (is_terminal_ ? 100ms : 5s);
            const double rate = share * static_cast<double>(size) / in_seconds(now - began_ + 1ms);
            fmt::print(stderr, "{}{:.0f}% of {}, {}/s{}", is_terminal_ ? "\r" : "xylem: ", 100 * share,
                       format_bytes(static_cast<double>(size)), format_bytes(rate),
                       is_terminal_ ? "\x1b[K" : "\n");
        }
    }

    const Invocation& call_;
    std::optional<rns::Hash> remote_;
    Config config_;
    std::vector<rns::Hash> allowed_;
    const bool is_terminal_ = isatty(STDERR_FILENO) != 0;
    Instant began_ = never;
    Instant next_shown_;
};

// A file has a hidden name until it is whole, and never replaces another.
class IncomingFile {
public:
    explicit IncomingFile(std::filesystem::path directory) : directory_(std::move(directory)) {
        std::string draft = directory_ / ".xylem-XXXXXX";
        file_ = Descriptor(mkostemp(draft.data(), O_CLOEXEC));
        if (!file_) {
            fail_on_path("write to", directory_);
        }
        scratch_.add(draft_ = draft);
    }

    bool store(const std::string& name, ByteView bytes, bool is_first, bool is_last) {
        // A second sender may not mix its bytes into the first one's.
        if (is_first == (std::exchange(has_begun_, true))) {
            return false;
        }
        size += bytes.size();
        if (!write_all(file_, bytes) || (is_last && !give_name(name))) {
            tell(fmt::format("cannot write to {}: {}", directory_.string(), std::strerror(errno)));
            return false;
        }
        return true;
    }

    std::string path;
    std::uint64_t size = 0;

private:
    // The name is a stranger's: it may neither lead elsewhere nor make a hidden file.
    bool give_name(const std::string& offered) {
        std::string name = printable(offered.substr(offered.rfind('/') + 1, 60));
        name = name.empty() || name.starts_with('.') || name.starts_with('-') ? "received" + name : name;
        const mode_t mask = umask(0);
        umask(mask);
        fchmod(file_.get(), 0666 & ~mask);
        for (int number = 0; fsync(file_.get()) == 0; ++number) {
            path =
                (directory_ / (number == 0 ? name : fmt::format("{}.{}", name, number))).lexically_normal();
            if (renameat2(AT_FDCWD, draft_.c_str(), AT_FDCWD, path.c_str(), RENAME_NOREPLACE) == 0 ||
                link(draft_.c_str(), path.c_str()) == 0) {
                return true;
            }
            if (errno != EEXIST) {
                break;
            }
        }
        return false;
    }

    std::filesystem::path directory_;
    std::filesystem::path draft_;
    MadePaths scratch_;
    Descriptor file_;
    bool has_begun_ = false;
};

}  // namespace

void rns_probe_command(const Invocation& call) {
    const rns::Hash destination = parse_hash(call.destination);
    Program program(call, call.load().config, SystemRandom().array<sizeof(rns::KeyPair)>());
    rns::Stack& stack = program.io.stack;
    Json result{
        {"destination", to_hex(destination)}, {"hops", nullptr}, {"sent", 0}, {"rtt_ms", Json::array()}};
    unsigned sent = 0;
    Instant sent_at;
    const auto probe = [&] {
        result["sent"] = ++sent;
        sent_at = Clock::now();
        stack.send(destination, program.io.random.array<16>());
    };
    const auto take_path = [&](bool is_found) {
        if (!is_found) {
            return program.end(tl::make_unexpected("no path to " + to_hex(destination) + " is known"));
        }
        result["hops"] = stack.transport.paths.find(destination)->hops;
        probe();
    };
    const auto take_proof = [&](bool is_proven) {
        const double rtt_ms = std::round(1e6 * in_seconds(Clock::now() - sent_at)) / 1000;
        if (is_proven) {
            result["rtt_ms"].push_back(rtt_ms);
        }
        if (!call.json) {
            fmt::print(
                "probe {}: {}\n", sent,
                is_proven ? fmt::format("{:.1f} ms, hops {}", rtt_ms, result["hops"].dump()) : "no proof");
        }
        if (sent < call.count.value_or(1)) {
            probe();
        } else {
            program.end({});
        }
    };
    program.io.on_output = [&](const rns::StackOutput& output) {
        if (const auto* search = std::get_if<rns::PathSearchEnded>(&output)) {
            take_path(search->is_found);
        } else if (const auto* delivery = std::get_if<rns::DeliveryEnded>(&output)) {
            take_proof(delivery->is_proven);
        }
    };
    program.run([&] { stack.find_path(destination); });
    print(call.json ? dump_json(result, 2) + '\n' : "");
    if (result["rtt_ms"].empty()) {
        throw Failure("no probe was answered; the destination may not prove packets");
    }
}

void rns_send_command(const Invocation& call) {
    FileTransfer transfer(call);
    const Descriptor file(open(call.file.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
    struct stat status{};
    if (!file || fstat(file.get(), &status) != 0) {
        fail_on_path("read", call.file);
    }
    if (!S_ISREG(status.st_mode)) {
        throw UsageError(call.file + " is not a regular file");
    }
    const rns::OfferedFile offered{
        std::filesystem::path(call.file).filename(), static_cast<std::uint64_t>(status.st_size),
        [&](std::uint64_t offset, std::size_t size) {
            Bytes bytes(size);
            const bool is_read =
                pread(file.get(), bytes.data(), size, static_cast<off_t>(offset)) == std::ssize(bytes);
            return is_read ? std::optional(std::move(bytes)) : std::nullopt;
        }};
    transfer.run([&](const rns::FileJob& job) { return rns::make_file_sender(job, offered); });
    transfer.report(call.file, offered.size);
}

void rns_receive_command(const Invocation& call) {
    FileTransfer transfer(call);
    IncomingFile file(call.directory);
    transfer.run([&](const rns::FileJob& job) {
        return rns::make_file_receiver(job, call.file, std::bind_front(&IncomingFile::store, &file));
    });
    transfer.report(file.path, file.size);
}

}  // namespace xylem
