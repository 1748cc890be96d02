#pragma once

#include <gtest/gtest.h>

#include "controlplane/peering/link/link.hpp"
#include "tests/unit/common/vectors.hpp"

namespace xylem {

using Received = std::pair<FrameType, Bytes>;

// A link, and all that it has handed over.
struct LinkEnd {
    LinkEnd(const vectors::Node& node, const LinkOptions& options, std::uint64_t seed = 0)
        : identity(node.seed),
          random(node.key[0] + (seed << 8)),
          link(identity, options, random, Instant()) {}

    // In reads of at most `piece` bytes.
    void read(ByteView wire, Instant now = {}, std::size_t piece = SIZE_MAX) {
        while (!wire.empty()) {
            const ByteSpan space = link.input_space();
            const std::size_t size = std::min({wire.size(), space.size(), piece});
            put_bytes(space.data(), wire.first(size));
            wire = wire.subspan(size);
            link.handle_read(size);
            while (const auto output = link.poll(now)) {
                if (const auto* frame = std::get_if<Frame>(&*output)) {
                    frames.emplace_back(frame->type, to_bytes(frame->body));
                } else {
                    EXPECT_FALSE(std::exchange(opened, std::get<LinkOpened>(*output))) << "it opens once";
                }
            }
        }
    }

    Bytes write(Instant now = {}, std::size_t most = SIZE_MAX) {
        const ByteView output = link.output();
        Bytes wire = to_bytes(output.first(std::min(most, output.size())));
        link.handle_written(wire.size(), now);
        return wire;
    }

    [[nodiscard]] std::string failure() const { return link.failure() ? link.failure()->reason : ""; }

    Identity identity;
    SeededRandom random;
    Link link;
    std::optional<LinkOpened> opened;
    std::vector<Received> frames;
};

// Until neither has more to say.
inline void converse(LinkEnd& a, LinkEnd& b, Instant now = {}, std::size_t piece = SIZE_MAX) {
    while (a.link.output_size() + b.link.output_size() != 0) {
        b.read(a.write(now), now, piece);
        a.read(b.write(now), now, piece);
    }
}

inline testing::AssertionResult failed_with(const LinkEnd& end, std::string_view words) {
    return testing::AssertionResult(end.failure().find(words) != std::string::npos)
           << "the failure is \"" << end.failure() << '"';
}

}  // namespace xylem
