#pragma once

#include <map>

#include "common/wire/frame.hpp"
#include "drivers/reticulum/driver.hpp"

namespace xylem::rns {

// Makes a line of each sealed stream to a peer.
class MeshDriver final : public Driver {
public:
    using Sender = std::function<void(LinkId, Bytes)>;

    MeshDriver(EventLoop& loop, LineOwner& owner, const SharedConfig& own_config, Sender sender)
        : Driver(loop, owner, own_config), sender_(std::move(sender)) {
        report_up();
    }
    ~MeshDriver() override {
        while (!lines_.empty()) {
            remove(lines_.begin()->first);
        }
    }

    void add(LinkId link, const std::string& peer) {
        PeerLine& line = lines_.try_emplace(link, sender_, link).first->second;
        line.id = owner_.attach(line, config, peer);
    }
    void remove(LinkId link) {
        if (const auto line = lines_.find(link); line != lines_.end()) {
            owner_.detach(line->second.id);
            lines_.erase(line);
        }
    }
    void receive(LinkId link, ByteView packet) {
        if (packet.size() > config->mtu() + config->code_size()) {
            ++status.framing_errors;
        } else if (const auto line = lines_.find(link); line != lines_.end()) {
            owner_.receive(line->second.id, packet);
        }
    }

private:
    struct PeerLine final : Line {
        PeerLine(const Sender& to_stream, LinkId own_link) : sender(to_stream), link(own_link) {}
        bool send(ByteView packet) override { return sender(link, to_bytes(packet)), true; }

        const Sender& sender;
        LinkId link;
        InterfaceId id = 0;
    };

    Sender sender_;
    std::map<LinkId, PeerLine> lines_;
};

}  // namespace xylem::rns
