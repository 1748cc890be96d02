#pragma once

#include "controlplane/reticulum/service/background.hpp"
#include "drivers/reticulum/driver.hpp"

namespace xylem::rns {

// A Stack on a thread of its own, joined to the lines of drivers. Stop the loop before destroying those.
class IoThread final : public LineOwner, Wires {
public:
    enum class Role : std::uint8_t { transport, leaf, program };  // A program is behind a shared instance.

    IoThread(const KeyPair& secrets, Role role, bool stamps);

    // From any thread.
    void post(std::function<void()> work);
    [[nodiscard]] Post poster() { return std::bind_front(&IoThread::post, this); }
    // On the loop, before using the stack outside post().
    void touch();

    InterfaceId attach(Line& line, const SharedConfig& config, const std::string& client,
                       bool is_lasting) override;
    void detach(InterfaceId line) override;
    void receive(InterfaceId line, ByteView packet, const std::optional<Signal>& signal) override;

    EventLoop loop;
    SystemRandom random;
    const PrivateIdentity identity;
    Background background{poster()};
    Stack stack;
    std::function<void(const StackOutput&)> on_output;
    std::function<void()> on_settled;
    std::map<std::string, TrafficCounters> volumes;  // By the name of the config.

private:
    struct Attached {
        Line* line = nullptr;
        TrafficCounters* volumes = nullptr;
    };

    bool transmit(InterfaceId interface, ByteView packet) override;
    void settle();

    Role role_;
    std::unordered_map<InterfaceId, Attached> lines_;
    Attached attaching_;
    Timer timer_{loop, [this] { settle(); }};
    bool will_settle_ = false;
};

}  // namespace xylem::rns
