#include "controlplane/peering/lane_setup.hpp"

#include "common/address.hpp"
#include "common/wire/codec.hpp"

namespace xylem {
namespace {

// The handshake is the same for every version of datagram: it agrees on that among the keys' features.
constexpr std::uint8_t lane_handshake_version = 1;

}  // namespace

LaneSetup::LaneSetup(RouterContext& context, Outbox<PeeringOutput>& outbox, LaneId id, const PublicKey& peer)
    : context_(context),
      outbox_(outbox),
      id_(id),
      keys_(context, KeyExchange::Use::lane, id, peer),
      terms_{context.random.number()} {}

void LaneSetup::adopt(const LaneTerms& terms, const KeyRingEntry& keys) {
    terms_ = terms;
    keys_.adopt(keys, context_.now + handshake_patience);
}

Bytes LaneSetup::offer(const LinkUp& link) const {
    return WireWriter()
        .be<std::uint16_t>(link.remote ? context_.settings.lane_port : 0)
        .be<std::uint64_t>(terms_.peering_id)
        .take();
}

void LaneSetup::send(const LinkUp& link, Step step, ByteView message) {
    outbox_.push(SendOnLink{link.link, FrameType::lane_handshake,
                            WireWriter()
                                .be<std::uint8_t>(lane_handshake_version)
                                .be<std::uint8_t>(static_cast<std::uint8_t>(step))
                                .bytes(message)
                                .take()});
}

void LaneSetup::initiate(const LinkUp& link) {
    if (link.sealed && link.remote && context_.settings.lane_port != 0 &&
        keys_.initiate(link.psk, offer(link))) {
        send(link, Step::first, keys_.first_message());
        retry_at_ = context_.now + handshake_patience;
    }
}

LaneSetup::News LaneSetup::handle_frame(const LinkUp& link, ByteView body) {
    WireReader reader(body);
    const auto version = reader.be<std::uint8_t>();
    const auto step = static_cast<Step>(reader.be<std::uint8_t>());
    if (version != lane_handshake_version) {
        note_ =
            fmt::format("the peer speaks lane version {}, and we speak {}", version, lane_handshake_version);
        ++context_.counters.unknown_version;
        return News::none;
    }
    if (step == Step::first) {
        const KeyExchange::Response response = keys_.handle_first(link.psk, reader.rest(), offer(link));
        if (response.kind == KeyExchange::Response::Kind::answered) {
            send(link, Step::second, response.second_message);
            retry_at_ = context_.now + 2 * handshake_patience;  // In case no confirmation comes.
            return take_offer(link, response.extra);
        }
    } else if (step == Step::second) {
        if (const auto completion = keys_.handle_second(reader.rest())) {
            // Over the stream, because a responder behind NAT must be the first to send a datagram.
            send(link, Step::confirm, WireWriter().be<std::uint32_t>(completion->remote_index).take());
            retry_at_ = never;
            return take_offer(link, completion->extra);
        }
    } else if (step == Step::id_request) {
        send(link, Step::id_reply, WireWriter().be<std::uint64_t>(terms_.peering_id).take());
    } else if (step == Step::id_reply) {
        take_id_reply(link, reader.be<std::uint64_t>());
        return News::answered;
    } else if (step == Step::confirm && keys_.confirm(reader.be<std::uint32_t>()) && !keys_.is_initiating()) {
        retry_at_ = never;
    }
    return News::none;
}

void LaneSetup::check_for_duplicate_key(std::span<const LinkUp> links) {
    first_id_.reset();
    is_checking_key_ = true;
    for (const LinkUp& link : links) {
        send(link, Step::id_request, {});
    }
}

void LaneSetup::take_id_reply(const LinkUp& link, std::uint64_t id) {
    if (is_checking_key_ && std::exchange(first_id_, id).value_or(id) != id) {
        is_checking_key_ = false;
        ++context_.counters.duplicate_keys;
        outbox_.push(
            Notice{LogLevel::error, fmt::format(duplicate_key_notice, format_address(address_of(link.key)))});
    }
}

LaneSetup::News LaneSetup::take_offer(const LinkUp& link, ByteView offer) {
    WireReader reader(offer);
    const auto port = reader.be<std::uint16_t>();
    const auto id = reader.be<std::uint64_t>();
    const bool afresh = std::exchange(terms_.remote_peering_id, id).value_or(id) != id;
    std::optional<Endpoint> announced =
        port != 0 && context_.settings.lane_port != 0 ? link.remote : std::nullopt;
    if (announced) {
        announced->port = port;
    }
    // Otherwise the address that probes have proved stays.
    if (afresh || announced != terms_.announced ||
        (announced && link.local->address != terms_.endpoints.local)) {
        terms_.announced = announced;
        terms_.endpoints = {announced ? link.local->address : IpAddress{}, announced};
    }
    note_ = port == 0 ? "the peer offers no lane" : "";
    return afresh ? News::started_afresh : News::none;
}

void LaneSetup::handle_seen_at(const Endpoint& source) {
    if (terms_.announced && source.address.is_v4() == terms_.endpoints.local.is_v4()) {
        const Endpoint seen{source.address, source.port,
                            source.address.is_link_local() ? terms_.announced->scope : 0};
        if (seen != terms_.endpoints.remote && seen != terms_.endpoints.candidate) {
            terms_.endpoints.candidate = seen;
            candidate_expires_ = context_.now + candidate_patience;
        }
    }
}

void LaneSetup::handle_candidate_answered(const Endpoint& candidate) {
    if (terms_.endpoints.candidate == candidate) {
        terms_.endpoints.remote = std::exchange(terms_.endpoints.candidate, std::nullopt);
        ++context_.counters.lane_moves;
    }
}

void LaneSetup::handle_timeout(const LinkUp* link) {
    keys_.expire();
    if (candidate_expires_ <= context_.now) {
        terms_.endpoints.candidate.reset();
        candidate_expires_ = never;
    }
    if ((retry_at_ != never ? retry_at_ : keys_.rekey_due()) <= context_.now) {
        context_.counters.lane_handshakes.timed_out += keys_.is_initiating() ? 1 : 0;
        keys_.abandon();
        retry_at_ = context_.now + handshake_patience;
        if (link != nullptr) {
            initiate(*link);
        }
    }
}

Instant LaneSetup::next_deadline() const noexcept {
    return std::min(
        {keys_.next_deadline(), candidate_expires_, retry_at_ != never ? retry_at_ : keys_.rekey_due()});
}

}  // namespace xylem
