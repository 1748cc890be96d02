#include <openssl/hmac.h>
#include <sodium.h>

#include "common/wire/codec.hpp"
#include "controlplane/reticulum/core/rpc.hpp"

namespace xylem::rns {
namespace {

const ByteView challenge_label = bytes_of("#CHALLENGE#");
const ByteView welcome_label = bytes_of("#WELCOME#");
const ByteView sha256_label = bytes_of("{sha256}");

bool has_label(ByteView message, ByteView label) noexcept {
    return message.size() >= label.size() && same_bytes(message.first(label.size()), label);
}

}  // namespace

RpcExchange::RpcExchange(Bytes key, Random& random, std::function<Bytes(ByteView)> answer)
    : key_(std::move(key)), challenge_(to_bytes(random.array<20>())), answer_(std::move(answer)) {
    put(joined({challenge_label, challenge_}));
}

void RpcExchange::put(ByteView message) {
    append(output_, WireWriter().be<std::uint32_t>(message.size()).bytes(message).take());
}

// Python before 3.12 knows only HMAC-MD5, and later releases answer a short challenge in kind.
Bytes RpcExchange::digest_of(ByteView challenge, bool by_sha256) const {
    if (by_sha256) {
        return joined({sha256_label, hmac(key_, {challenge})});
    }
    Bytes digest(16);
    const bool is_done = HMAC(EVP_md5(), key_.data(), static_cast<int>(key_.size()), challenge.data(),
                              challenge.size(), digest.data(), nullptr) != nullptr;
    return is_done ? digest : Bytes();
}

void RpcExchange::handle(ByteView bytes) {
    append(input_, has_ended() ? ByteView() : bytes);
    while (!has_ended() && input_.size() >= 4) {
        const std::size_t size = load_be<std::uint32_t>(input_.data());
        if (size > max_message) {
            stage_ = Stage::ended;
        } else if (input_.size() < 4 + size) {
            return;
        } else {
            stage_ = take(ByteView(input_).subspan(4, size));
            input_.erase(input_.begin(), input_.begin() + static_cast<std::ptrdiff_t>(4 + size));
        }
    }
}

RpcExchange::Stage RpcExchange::take(ByteView message) {
    if (stage_ == Stage::their_digest) {
        const Bytes expected = digest_of(challenge_, has_label(message, sha256_label));
        const bool agrees = !expected.empty() && message.size() == expected.size() &&
                            sodium_memcmp(message.data(), expected.data(), expected.size()) == 0;
        put(agrees ? welcome_label : bytes_of("#FAILURE#"));
        return agrees ? Stage::their_challenge : Stage::ended;
    }
    if (stage_ == Stage::their_challenge && has_label(message, challenge_label)) {
        const ByteView theirs = message.subspan(challenge_label.size());
        put(digest_of(theirs, has_label(theirs, sha256_label)));
        return Stage::their_welcome;
    }
    if (stage_ == Stage::their_welcome && same_bytes(message, welcome_label)) {
        return Stage::call;
    }
    if (stage_ == Stage::call) {
        put(answer_(message));
    }
    return Stage::ended;
}

}  // namespace xylem::rns
