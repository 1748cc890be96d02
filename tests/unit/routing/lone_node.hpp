#pragma once

#include <gtest/gtest.h>

#include <utility>

#include "controlplane/mesh/lookup/bloom_lookup.hpp"
#include "perf/sim/cheap_signer.hpp"

namespace xylem {

inline SigResponse grant_of(std::size_t parent, std::size_t node, SigRequest request, std::uint64_t port) {
    SigResponse grant{request, port};
    grant.parent_signature = CheapSigner(numbered_key(parent))
                                 .sign(tree_signed_bytes(numbered_key(node), numbered_key(parent), grant));
    return grant;
}

inline Announce record_of(std::size_t node, std::size_t parent, SigRequest terms = {1, 0}) {
    Announce record{numbered_key(node), numbered_key(parent),
                    grant_of(parent, node, terms, node == parent ? 0 : 1)};
    record.node_signature =
        CheapSigner(record.node).sign(tree_signed_bytes(record.node, record.parent, record.grant));
    return record;
}

// One node, whose peers the test plays. Peer n has the key numbered n, on port n.
class LoneNode : public testing::Test {
protected:
    static constexpr std::size_t self = 50;

    // The peer joins, answers after `round_trip`, and sends its ancestry: `line`, which starts with a root.
    void join(const std::vector<std::size_t>& line, Duration round_trip = 5ms) {
        const auto peer = static_cast<TreePort>(line.back());
        tree.handle_peer_up(peer, numbered_key(peer));
        wait(round_trip);
        answer(peer);
        for (std::size_t i = line.front() == self ? 1 : 0; i < line.size(); ++i) {
            hear(peer, record_of(line[i], line[i == 0 ? 0 : i - 1]));
        }
        wait();
    }

    void answer(TreePort peer) {
        EXPECT_TRUE(tree.handle(peer, grant_of(peer, self, requests.at(peer), 7), now));
    }

    void hear(TreePort peer, const Announce& record) { EXPECT_TRUE(tree.handle(peer, record, now)); }

    // Runs now, and at each deadline on the way.
    void wait(Duration span = {}) {
        for (const Instant end = now + span;;
             now = std::min({end, tree.next_deadline(), lookup.next_deadline()})) {
            tree.handle_timeout(now);
            collect();
            for (const auto& [peer, body] : take(FrameType::sig_request)) {
                requests[peer] = decode_sig_request(body).value();
            }
            if (now == end) {
                return;
            }
        }
    }

    using Frames = std::vector<std::pair<TreePort, Bytes>>;

    // The frames of this type since the last call.
    Frames take(FrameType type) {
        for (SendFrame& frame : take<SendFrame>()) {
            sent.push_back(std::move(frame));
        }
        Frames frames;
        for (const SendFrame& frame : sent) {
            if (frame.type == type) {
                frames.emplace_back(frame.peer, frame.body);
            }
        }
        std::erase_if(sent, [type](const SendFrame& frame) { return frame.type == type; });
        return frames;
    }

    void collect() {
        while (auto output = tree.poll(now)) {
            if (auto* frame = std::get_if<SendFrame>(&*output)) {
                sent.push_back(std::move(*frame));
            }
        }
        while (auto output = lookup.poll(now)) {
            outputs.push_back(std::move(*output));
        }
    }

    template <typename Output>
    std::vector<Output> take() {
        collect();
        std::vector<Output> taken;
        for (const BloomOutput& output : outputs) {
            if (const auto* wanted = std::get_if<Output>(&output)) {
                taken.push_back(*wanted);
            }
        }
        std::erase_if(outputs,
                      [](const BloomOutput& output) { return std::holds_alternative<Output>(output); });
        return taken;
    }

    CheapSigner signer{numbered_key(self)};
    SeededRandom random{1};
    Instant now;
    Tree tree{signer, random, now};
    BloomLookup lookup{signer, tree};
    std::vector<SendFrame> sent;
    std::vector<BloomOutput> outputs;
    std::map<TreePort, SigRequest> requests;  // The latest to each peer.
};

}  // namespace xylem
