#pragma once

#include "controlplane/reticulum/core/link_wire.hpp"

// Data of any size on a link. It goes a segment at a time, and the receiver asks for the parts of each.
namespace xylem::rns {

inline constexpr std::size_t max_segment = (1 << 20) - 1;

struct Advertisement {
    static constexpr unsigned encrypted = 1;
    static constexpr unsigned compressed = 2;
    static constexpr unsigned segmented = 4;
    static constexpr unsigned is_request = 8;
    static constexpr unsigned is_response = 16;
    static constexpr unsigned has_metadata = 32;

    std::uint64_t stream_size = 0;
    std::uint64_t data_size = 0;  // Of all segments.
    std::uint64_t parts = 0;
    Digest hash{};
    Bytes salt;
    Digest first_hash{};
    std::uint64_t segment = 1;
    std::uint64_t segments = 1;
    std::optional<Hash> request;
    std::uint64_t flags = 0;
    Bytes hashmap;
};

Bytes encode(const Advertisement& each);
std::optional<Advertisement> parse_advertisement(ByteView plain);

enum class Transfer : std::uint8_t { running, done, refused, failed };

// One segment, on its way out.
class ResourceSender {
public:
    // The caller fills in the sizes and numbers of the whole, the request and the flags.
    ResourceSender(LinkWire& wire, Advertisement advertisement, ByteView segment);

    void handle(Context context, ByteView plain);
    void handle_timeout();
    [[nodiscard]] Instant next_deadline() const noexcept {
        return state_ == Transfer::running ? due_ : never;
    }
    [[nodiscard]] Transfer state() const noexcept { return state_; }
    [[nodiscard]] const Advertisement& advertisement() const noexcept { return advertisement_; }
    [[nodiscard]] double progress() const noexcept {
        return static_cast<double>(parts_sent_) / static_cast<double>(advertisement_.parts);
    }

private:
    [[nodiscard]] ByteView part(std::size_t index) const noexcept;
    bool draw_hashmap();
    [[nodiscard]] std::optional<std::size_t> find_part(ByteView map_hash) const noexcept;
    void send_parts(ByteView request);
    void cancel();

    LinkWire& wire_;
    Advertisement advertisement_;
    Bytes stream_;
    Bytes hashmap_;
    Bytes proof_;
    std::size_t search_from_ = 0;
    std::size_t parts_sent_ = 0;
    bool is_asked_ = false;
    int retries_ = 0;
    Instant due_;
    Transfer state_ = Transfer::running;
};

// One segment, on its way in.
class ResourceReceiver {
public:
    ResourceReceiver(LinkWire& wire, Advertisement advertisement, std::size_t window);

    void handle(Context context, ByteView plain);
    void handle_timeout();
    [[nodiscard]] Instant next_deadline() const noexcept {
        return state_ == Transfer::running ? due_ : never;
    }
    [[nodiscard]] Transfer state() const noexcept { return state_; }
    [[nodiscard]] const Advertisement& advertisement() const noexcept { return advertisement_; }
    [[nodiscard]] double progress() const noexcept {
        return static_cast<double>(first_gap_) / static_cast<double>(parts_.size());
    }
    [[nodiscard]] std::size_t window() const noexcept { return window_; }
    // Once it is done, take the data, and then call one of these two.
    void prove();
    void fail();
    Bytes take_data() noexcept { return std::move(data_); }

private:
    void take_part(ByteView part);
    void take_hashmap(ByteView update);
    void ask();
    void finish();

    LinkWire& wire_;
    Advertisement advertisement_;
    Bytes hashmap_;
    std::vector<Bytes> parts_;
    std::size_t first_gap_ = 0;
    std::size_t window_;
    std::size_t asked_ = 0;
    std::size_t last_asked_ = 0;
    bool awaits_hashmap_ = false;
    Instant asked_at_;
    Duration time_per_part_;
    int retries_ = 0;
    Instant due_;
    Bytes data_;
    Bytes proof_;
    Transfer state_ = Transfer::running;
};

}  // namespace xylem::rns
