#pragma once

#include "controlplane/reticulum/core/channel.hpp"
#include "controlplane/reticulum/core/resource.hpp"
#include "controlplane/reticulum/core/transport.hpp"

namespace xylem::rns {

class Link;

// Whoever has opened or accepted a link. It may use the link from any of these calls, until closed().
class LinkUser {
public:
    virtual ~LinkUser() = default;
    virtual void opened(Link& /*link*/) {}
    // Also if it never opened.
    virtual void closed(const std::string& /*reason*/) {}
    virtual void identified(Link& /*link*/) {}
    virtual void received(Link& /*link*/, ByteView /*plain*/) {}
    virtual void got_message(Link& /*link*/, const Channel::Message& /*message*/) {}
    virtual void channel_has_room(Link& /*link*/) {}
    // `data` and `value` are MessagePack.
    virtual void requested(Link& /*link*/, const Hash& /*request*/, const Hash& /*path*/, ByteView /*data*/) {
    }
    virtual void answered(Link& /*link*/, const Hash& /*request*/, ByteView /*value*/) {}
    // For each segment of a resource, and of a request or a response that is too large for a packet.
    virtual bool wants(Link& /*link*/, const Advertisement& /*advertisement*/) { return false; }
    // False if it could not be stored, which the sender is then told in place of the proof.
    virtual bool got_segment(Link& /*link*/, const Advertisement& /*advertisement*/, ByteView /*data*/) {
        return false;
    }
    // `share` is of the whole resource, in either direction.
    virtual void progressed(double /*share*/, std::uint64_t /*size*/) {}
    virtual void transfer_ended(Link& /*link*/, Transfer /*outcome*/) {}
};

// Our end of a link. Its Stack feeds it.
class Link final : public LinkWire {
public:
    // Gives exactly that many bytes from that offset, or else nothing.
    using Source = std::function<std::optional<Bytes>(std::uint64_t offset, std::size_t size)>;

    // As the initiator, with fresh keys.
    Link(Transport& transport, const Path& path, const KeyPair& secrets);
    // As the responder, to a request that has_size(link_request_size).
    Link(Transport& transport, const PrivateIdentity& owner, const Packet& request, Interface& from);

    void receive(const Packet& packet, const Digest& hash, const Interface& from);
    void handle_timeout();
    [[nodiscard]] Instant next_deadline() const noexcept;
    // From then on it does nothing.
    void close(std::string reason);

    void identify(const PrivateIdentity& identity);
    void send(ByteView plain) { send_sealed(Context::none, plain); }
    Channel& channel() noexcept { return channel_; }
    // The link closes if no answer comes.
    Hash request(std::string_view path, ByteView data);
    void respond(const Hash& request, ByteView value);
    // One at a time. Of `about`, only the size, the request and the flags count.
    void send_resource(Advertisement about, Source source);

    [[nodiscard]] const Hash& id() const noexcept { return id_; }
    [[nodiscard]] InterfaceId interface() const noexcept { return interface_; }
    [[nodiscard]] bool is_open() const noexcept { return is_open_ && !ending_; }
    [[nodiscard]] bool was_open() const noexcept { return is_open_; }
    [[nodiscard]] const std::optional<std::string>& ending() const noexcept { return ending_; }
    [[nodiscard]] const std::optional<PublicIdentity>& initiator() const noexcept { return initiator_; }

    Digest send_sealed(Context context, ByteView plain) override;
    Digest send_clear(PacketType type, Context context, ByteView payload) override;
    [[nodiscard]] Digest hash_of(PacketType type, Context context, ByteView payload) const override;
    [[nodiscard]] Bytes seal(ByteView plain) override { return key_->seal(plain, random()); }
    [[nodiscard]] std::optional<Bytes> open(ByteView token) const override { return key_->open(token); }
    [[nodiscard]] Instant now() const noexcept override { return transport_.now; }
    [[nodiscard]] Random& random() noexcept override { return transport_.setup.random; }
    [[nodiscard]] Duration exchange_time() const noexcept override;

    std::unique_ptr<LinkUser> user;

private:
    // In link.cpp.
    void take_link_proof(const Packet& proof);
    void become_open(Duration round_trip);
    void take_clear(const Packet& packet);
    void take_sealed(Context context, ByteView plain, const Digest& hash);
    void take_identity(ByteView plain);
    void prove(const Digest& packet);
    [[nodiscard]] Duration keepalive_interval() const noexcept;
    [[nodiscard]] Instant keepalive_due() const noexcept;
    [[nodiscard]] Instant stale_at() const noexcept;

    // In link_transfers.cpp.
    void take_request(ByteView packed, const Hash& request);
    void await_answer() noexcept { answer_due_ = now() + 6 * exchange_time() + 12s; }
    void take_response(ByteView packed);
    void send_whole(Bytes packed, unsigned flag, const Hash& request);
    void send_segment(Advertisement about);
    void take_advertisement(ByteView plain);
    void take_for_transfers(Context context, ByteView plain);
    void follow_sender();
    void follow_receiver();

    Transport& transport_;
    const bool is_initiator_;
    const PrivateIdentity own_;  // The initiator's fresh keys, or the destination's identity.
    PublicIdentity other_;
    Hash destination_{};
    Hash id_{};
    InterfaceId interface_ = 0;
    Duration first_hop_{};  // For a full packet.
    std::optional<TokenKey> key_;
    std::optional<PublicIdentity> initiator_;

    bool is_open_ = false;
    std::optional<std::string> ending_;
    Instant started_;
    Instant gives_up_;
    Instant heard_;
    Instant spoke_;
    Instant asked_for_life_ = Instant::min();
    Instant answer_due_ = never;  // For our request.
    // Both directions have one key, so a packet of ours that a repeater sends on would pass for the other
    // end's.
    std::array<std::uint64_t, 128> own_packets_{};
    std::size_t sealed_ = 0;

    Channel channel_{*this};
    std::optional<ResourceSender> sender_;
    Source source_;
    std::optional<ResourceReceiver> receiver_;
    bool is_receiving_ = false;
};

}  // namespace xylem::rns
