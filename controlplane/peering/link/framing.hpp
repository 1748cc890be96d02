#pragma once

#include "common/crypto/aead.hpp"
#include "common/wire/frame.hpp"
#include "common/wire/varint.hpp"
#include "controlplane/peering/link/byte_queue.hpp"

// Frames in a byte stream: bare until a key is set, and from then on inside sealed records.
namespace xylem {

inline constexpr std::size_t record_head_size = 4;
inline constexpr std::size_t max_record_plain = varint_size(max_frame_size) + max_frame_size;
// A record opens only once all of it is there, so on a slow link it should be short.
inline constexpr std::size_t usual_record_plain = 16 << 10;

struct Frame {
    FrameType type{};
    ByteView body;
};

// One direction's key.
struct RecordCipher {
    explicit RecordCipher(const SecretKey& key) : aead(key) {}
    Nonce next_nonce() noexcept { return {.counter = records++}; }

    Aead aead;
    std::uint64_t records = 0;
};

class FrameReader {
public:
    // The room grows while reads fill it.
    ByteSpan space() { return input_.space(read_size_); }
    void received(std::size_t size) noexcept;

    // For the handshake, which comes before all frames.
    [[nodiscard]] ByteView raw() const noexcept { return input_.bytes(); }
    void skip_raw(std::size_t size) noexcept { input_.consume(size); }

    // Applies from the next record on.
    void set_key(const SecretKey& key) { cipher_ = std::make_unique<RecordCipher>(key); }

    // The next frame, valid until pop(), space() or trim(). Null if it is incomplete, or after an error.
    const Frame* peek();
    void pop() noexcept;

    [[nodiscard]] const char* error() const noexcept { return error_; }
    void trim();

private:
    static constexpr std::size_t least_read = 2 << 10;
    static constexpr std::size_t most_read = 64 << 10;

    bool open_record();

    ByteQueue input_;
    std::size_t read_size_ = least_read;
    std::unique_ptr<RecordCipher> cipher_;
    std::size_t record_left_ = 0;  // Opened bytes at the front of the input. Their tag follows.
    Frame frame_;
    std::size_t frame_size_ = 0;
    const char* error_ = nullptr;
};

class FrameWriter {
public:
    void put_raw(ByteView bytes) { put_bytes(output_.extend(bytes.size()), bytes); }
    // The body has at most max_frame_body bytes.
    void put(FrameType type, ByteView body);
    // Applies to the frames that are put from now on.
    void set_key(const SecretKey& key);

    [[nodiscard]] std::size_t size() const noexcept { return output_.size(); }
    // Ends the record under way, so a batch is whatever was put since the last call.
    ByteView output();
    void wrote(std::size_t size) noexcept { output_.consume(size); }

    void trim() { output_.trim(); }

private:
    void seal_record();

    ByteQueue output_;
    std::unique_ptr<RecordCipher> cipher_;
    std::size_t record_size_ = 0;  // Bytes at the back of the output that are yet to be sealed.
};

}  // namespace xylem
