#include "controlplane/peering/link/framing.hpp"

#include <algorithm>

namespace xylem {

void FrameReader::received(std::size_t size) noexcept {
    input_.commit(size);
    if (size == read_size_) {
        read_size_ = std::min(4 * read_size_, most_read);
    }
}

const Frame* FrameReader::peek() {
    if (error_ != nullptr || (cipher_ && record_left_ == 0 && !open_record())) {
        return nullptr;
    }
    const ByteView bytes = cipher_ ? input_.bytes().first(record_left_) : input_.bytes();
    std::uint64_t length = 0;
    const std::size_t head = get_varint(bytes, length);
    if (head == 0 ? bytes.size() >= max_varint_size : length == 0 || length > max_frame_size) {
        error_ = "the peer sent a frame of an impossible length";
        return nullptr;
    }
    if (head == 0 || head + length > bytes.size()) {
        if (cipher_) {
            error_ = "the peer sent a record that ends inside a frame";
        }
        return nullptr;
    }
    frame_ = {static_cast<FrameType>(bytes[head]), bytes.subspan(head + 1, length - 1)};
    frame_size_ = head + length;
    return &frame_;
}

void FrameReader::pop() noexcept {
    input_.consume(frame_size_);
    if (cipher_) {
        record_left_ -= frame_size_;
        input_.consume(record_left_ == 0 ? tag_size : 0);
    }
}

bool FrameReader::open_record() {
    const ByteSpan bytes = input_.bytes();
    if (bytes.size() < record_head_size) {
        return false;
    }
    const std::size_t size = load_be<std::uint32_t>(bytes.data());
    if (size <= tag_size || size > max_record_plain + tag_size) {
        error_ = "the peer sent a record of an impossible length";
        return false;
    }
    if (bytes.size() < record_head_size + size) {
        return false;
    }
    const ByteSpan sealed = bytes.subspan(record_head_size, size);
    if (!cipher_->aead.open(cipher_->next_nonce(), bytes.first(record_head_size), sealed, sealed.data())) {
        error_ = "a sealed record is forged or damaged";
        return false;
    }
    input_.consume(record_head_size);
    record_left_ = size - tag_size;
    return true;
}

void FrameReader::trim() {
    input_.trim();
    read_size_ = least_read;
}

void FrameWriter::put(FrameType type, ByteView body) {
    const std::size_t length = 1 + body.size();
    const std::size_t size = varint_size(length) + length;
    if (cipher_) {
        if (record_size_ + size > usual_record_plain) {
            seal_record();
        }
        // Asking for the tag's room now saves moving a large frame for it.
        output_.space(record_head_size + size + tag_size);
        output_.commit(record_size_ == 0 ? record_head_size : 0);
        record_size_ += size;
    }
    std::uint8_t* to = put_varint(output_.extend(size), length);
    *to = static_cast<std::uint8_t>(type);
    put_bytes(to + 1, body);
}

void FrameWriter::set_key(const SecretKey& key) {
    seal_record();
    cipher_ = std::make_unique<RecordCipher>(key);
}

ByteView FrameWriter::output() {
    seal_record();
    return output_.bytes();
}

void FrameWriter::seal_record() {
    if (record_size_ == 0) {
        return;
    }
    std::uint8_t* plain = output_.extend(tag_size) - record_size_;
    std::uint8_t* head = plain - record_head_size;
    store_be<std::uint32_t>(head, static_cast<std::uint32_t>(record_size_ + tag_size));
    cipher_->aead.seal(cipher_->next_nonce(), {head, record_head_size}, {plain, record_size_}, plain);
    record_size_ = 0;
}

}  // namespace xylem
