// The part of Transport that asks for paths, and answers others.
#include "controlplane/reticulum/core/transport.hpp"

namespace xylem::rns {
namespace {

constexpr Duration response_delay = 400ms;  // The owner, if it has heard too, goes first.
constexpr Duration roaming_response_delay = 1900ms;
constexpr std::size_t max_responses = 16'384;
constexpr std::size_t max_askers = 16;
constexpr std::size_t stamped_tag_size = sizeof(Hash) + stamp_marker.size() + stamp_size;

bool searches(const InterfaceConfig& from) noexcept {
    return from.recursive_prs || (from.mode != Mode::full && from.mode != Mode::point_to_point);
}

bool searches_on(const InterfaceConfig& from, const InterfaceConfig& to) noexcept {
    return from.mode != Mode::boundary || from.recursive_prs || to.mode == Mode::boundary ||
           to.mode == Mode::gateway;
}

}  // namespace

void Transport::take_path_request(const Packet& request, Interface& from) {
    const ByteView payload = request.payload;
    if (payload.size() <= sizeof(Hash)) {
        return counters.count(Drop::malformed);
    }
    const auto wanted = load_array<sizeof(Hash)>(payload.data());
    const bool names_asker = payload.size() > 2 * sizeof(Hash);
    const ByteView rest = payload.subspan(names_asker ? 2 * sizeof(Hash) : sizeof(Hash));
    const ByteView tag = rest.first(std::min(rest.size(), sizeof(Hash)));
    const Hash unique = truncated(sha256({wanted, tag}));
    if (tags_.find(unique, now) != nullptr) {
        return counters.count(Drop::duplicate);
    }
    tags_.put(unique, true, now);
    from.path_requests.count(now);
    ++from.received.path_requests;

    const Path* path = paths.find(wanted);
    if (terminals_.owns(wanted)) {
        counters.count(Event::path_request_answered);
        return terminals_.answer_path_request(wanted, from);
    }
    const Interface* via = path != nullptr ? &interfaces_.at(path->interface) : nullptr;
    if (via == nullptr || !(setup.forwards || from.is_local_client() || via->is_local_client())) {
        return search(wanted, rest.size() == stamped_tag_size ? rest : tag, from);
    }
    const bool is_roaming = from.config->mode == Mode::roaming;
    if ((names_asker && same_bytes(payload.subspan(sizeof(Hash), sizeof(Hash)), path->next_hop)) ||
        (is_roaming && via == &from)) {
        return;
    }
    if (responses_.size() >= max_responses) {
        return counters.count(Drop::table_full);
    }
    counters.count(Event::path_request_answered);
    const bool is_local = from.is_local_client() || via->is_local_client();
    responses_.set_by({wanted, from.id}, now + (is_local     ? 0s
                                                : is_roaming ? roaming_response_delay
                                                             : response_delay));
}

void Transport::search(const Hash& destination, ByteView tag_and_stamp, Interface& from) {
    const bool is_local = from.is_local_client();
    if ((from.has_ingress_control() && from.path_requests.is_bursting(from.is_young(now) ? 3 : 8, now)) ||
        (searches_.size() >= max_searches && !is_local)) {
        return counters.count(Drop::rate_limited);
    }
    if (is_local && tag_and_stamp.size() != stamped_tag_size) {
        return request_path(destination, from.id);
    }
    if (is_local) {  // Its answer comes as every announce does.
        requested_.put(destination, true, now);
    }
    const auto open = searches_.find(destination);
    Search search = open != searches_.end() && now < open->second.ends ? open->second : Search();
    const bool is_joining = !is_local && !search.askers.empty();
    bool has_asked = false;
    bool has_left = false;
    const auto ask = [&](Interface& on) {
        send_path_request(destination, tag_and_stamp, on);
        has_asked = true;
    };
    for (const InterfaceId client : local_clients_) {
        if (client != from.id && !is_joining) {
            ask(interfaces_.at(client));
        }
    }
    if (is_local || (setup.forwards && searches(*from.config) && !search.has_left)) {
        for (auto& [each, on] : interfaces_) {
            if (each != from.id && !on.is_local_client() &&
                (is_local || (searches_on(*from.config, *on.config) && charge_cap(on, tag_and_stamp)))) {
                ask(on);
                has_left = true;
            }
        }
    }
    if (is_local || !(has_asked || is_joining)) {
        return;
    }
    if (has_asked) {
        counters.count(Event::path_request_searched);
        search.ends = now + path_request_time();
        search.has_left = has_left;
    }
    if (search.askers.size() < max_askers && std::ranges::count(search.askers, from.id) == 0) {
        search.askers.push_back(from.id);
    }
    searches_[destination] = std::move(search);
}

// False if it has no room. On a fast interface the cap is paid a moment later, so that one announce does not
// stop a search.
bool Transport::charge_cap(Interface& on, ByteView tag_and_stamp) {
    if (on.opens_at > now + 100ms || (on.queue.size() != 0 && on.config->is_device())) {
        counters.count(Drop::rate_limited);
        return false;
    }
    on.opens_at =
        std::max(on.opens_at, now) + on.cap_time(header_size + 2 * sizeof(Hash) + tag_and_stamp.size());
    return true;
}

void Transport::send_path_request(const Hash& destination, ByteView tag_and_stamp, Interface& on) {
    const Bytes payload = joined({destination, id, tag_and_stamp});
    ++on.sent.path_requests;
    send({.target = Target::plain, .destination = path_request_destination, .payload = payload}, on);
}

void Transport::request_path(const Hash& destination, InterfaceId except, bool is_capped) {
    const Hash tag = setup.random.array<sizeof(Hash)>();
    tags_.put(truncated(sha256({destination, tag})), true, now);
    requested_.put(destination, true, now);
    const auto ask = [=, this](const Bytes& stamp) {
        const Bytes tag_and_stamp = stamp.empty() ? to_bytes(tag) : joined({tag, stamp_marker, stamp});
        for (auto& [each, interface] : interfaces_) {
            if (each != except && (!is_capped || charge_cap(interface, tag_and_stamp))) {
                send_path_request(destination, tag_and_stamp, interface);
            }
        }
    };
    Stamper* stamper = setup.stamper;
    if (stamper == nullptr ||
        !stamper->order({joined({destination, tag}), stamper->costs.path_request, setup.random}, ask)) {
        ask({});
    }
}

void Transport::answer_searches(const Path& path) {
    const auto search = searches_.extract(path.destination);
    for (const InterfaceId asker : search ? search.mapped().askers : std::vector<InterfaceId>()) {
        if (Interface* interface = find_interface(asker)) {
            send_stored(path, *interface, Context::path_response);
        }
    }
}

}  // namespace xylem::rns
