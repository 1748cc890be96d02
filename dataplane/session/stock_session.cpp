#include "common/wire/stock_message.hpp"
#include "dataplane/worker/stages.hpp"

namespace xylem {

void seal_stock(Session& session, Packet& message) noexcept {
    const StockKeysEntry& keys = session.stock.entry;
    const StockHeader header{keys.seal.sender_number, keys.seal.receiver_number, ++session.stock_sealed};
    message.prepend(stock_prefix_size(header));
    seal_stock_data(header, keys.seal.key, keys.own_next, message.bytes());
}

void open_stock(WorkerContext& worker, Packet* frame, const Traffic& traffic) noexcept {
    StockData data;
    if (!parse_stock_data(traffic.payload, data)) {
        return worker.drop(frame, DropReason::session_malformed);
    }
    Session* session = worker.tables.session_for(*traffic.source);
    if (session == nullptr || !session->has_stock()) {
        return pass_to_control(worker, frame);
    }
    if (const std::size_t owner = stock_owner(worker, *session); owner != worker.index) {
        return worker.hand_off(owner, Handoff::inbound, 0, frame->retried ? 1 : 0, frame);
    }
    const auto& keys = session->stock.entry.open;
    const auto* key = std::find_if(keys.begin(), keys.end(), [&](const BoxKeyEntry& candidate) {
        return candidate.sender_number == data.header.sender_number &&
               candidate.receiver_number == data.header.receiver_number;
    });
    if (key == keys.end()) {
        return pass_to_control(worker, frame);
    }
    std::uint64_t& highest = session->stock.highest_opened[static_cast<std::size_t>(key - keys.begin())];
    const ByteSpan opened = frame->bytes().last(data.opened_size());
    // Opened before the nonce is judged: a sender that has restarted uses the same numbers for other keys,
    // and must get a handshake rather than silence.
    if (!open_stock_data(data, key->key, opened.data())) {
        return pass_to_control(worker, frame);
    }
    if (data.header.nonce <= highest) {
        return worker.drop(frame, DropReason::session_replayed);
    }
    highest = data.header.nonce;
    if (key != keys.begin() && session->ratchet_reports.allow(worker.now)) {
        const StockRatchet ratchet{key->sender_number, key->receiver_number, load_array<32>(opened.data())};
        worker.report(WorkerEvent::stock_ratchet, session->slot, session->short_id(), plain_bytes(ratchet));
    }
    note_coords(worker, *session, traffic.source_coords);
    frame->set_bytes(opened.subspan(sizeof(ExchangeKey)));
    deliver(worker, *session, frame);
}

}  // namespace xylem
