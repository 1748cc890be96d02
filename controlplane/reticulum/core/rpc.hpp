#pragma once

#include "controlplane/reticulum/core/stack.hpp"

// What programs behind a shared instance ask of it.
namespace xylem::rns {

// A configured interface that has no Interface of its own: a server, or one that is down.
struct Unattached {
    std::shared_ptr<const InterfaceConfig> config;
    bool is_up = false;
};

struct InstanceFacts {
    Instant started;
    std::optional<Hash> probe_responder;
    std::vector<Unattached> unattached;
};

// Both are MessagePack.
Bytes answer_call(Stack& stack, const InstanceFacts& facts, ByteView call);

// The two challenges that open a connection of Python's multiprocessing module, and then one call.
class RpcExchange {
public:
    static constexpr std::size_t max_message = 2048;

    RpcExchange(Bytes key, Random& random, std::function<Bytes(ByteView)> answer);

    void handle(ByteView bytes);
    // What there is to write.
    std::optional<Bytes> poll() {
        return output_.empty() ? std::nullopt : std::optional(std::exchange(output_, {}));
    }
    [[nodiscard]] bool has_ended() const noexcept { return stage_ == Stage::ended; }

private:
    enum class Stage : std::uint8_t { their_digest, their_challenge, their_welcome, call, ended };

    Stage take(ByteView message);
    void put(ByteView message);
    [[nodiscard]] Bytes digest_of(ByteView challenge, bool by_sha256) const;

    Bytes key_;
    Bytes challenge_;
    std::function<Bytes(ByteView)> answer_;
    Stage stage_ = Stage::their_digest;
    Bytes input_;
    Bytes output_;
};

}  // namespace xylem::rns
