// The records of an opened datagram, into frames.
#include "dataplane/lane/lane.hpp"

namespace xylem {

// It goes through one datagram. Each take_...() is false if the rest of that cannot be read.
class Lane::RecordReader {
public:
    RecordReader(Lane& lane, const OpenedDatagram& datagram, TreePort from, Instant now,
                 PacketList& frames) noexcept
        : lane_(lane),
          context_(lane.context_),
          datagram_(datagram),
          from_(from),
          now_(now),
          frames_(frames),
          records_(datagram.records),
          rest_(datagram.records->bytes()),
          passed_(datagram.passed) {}

    void run() noexcept {
        while (!rest_.empty()) {
            context_.stats.made[Made::record].add();
            const bool is_labelled = (rest_[0] & LabelField::is_frame) != 0 && has_labels();
            if (!(is_labelled ? take_labelled_frame() : take_record())) [[unlikely]] {
                context_.stats.count_drop(DropReason::record_malformed);
                break;
            }
        }
        if (records_ != nullptr) {
            context_.pool.release(records_);
        }
        if (reply_size_ != 0) [[unlikely]] {
            send_reply();
        }
    }

private:
    [[nodiscard]] bool has_labels() const noexcept { return datagram_.key->label_space != 0; }
    [[nodiscard]] std::uint64_t name_of(Label label) const noexcept {
        return RxLabels::name_of(datagram_.key->label_space, datagram_.channel, label);
    }

    // Payloads lie among the passed bytes, or if there are none, each behind its record.
    [[nodiscard]] std::size_t payload_left() const noexcept {
        return datagram_.passed.empty() ? rest_.size() : passed_.size();
    }
    ByteView take_payload(std::size_t size) noexcept {
        return datagram_.passed.empty() ? std::exchange(rest_, rest_.subspan(size)).first(size)
                                        : std::exchange(passed_, passed_.subspan(size)).first(size);
    }

    // The last frame gets the packet that holds the records.
    Packet* reuse_records_for(ByteView bytes) noexcept {
        records_->set_bytes({const_cast<std::uint8_t*>(bytes.data()), bytes.size()});
        return std::exchange(records_, nullptr);
    }

    void put(Packet* frame) noexcept {
        frame->from = from_;
        frames_.push(frame);
        lane_.note_traffic(now_);
    }
    void put_whole(Packet* frame, FrameType type = FrameType::traffic) noexcept {
        if (frame != nullptr) [[likely]] {
            frame->type = type;
            frame->follows_source_route = type == FrameType::traffic && has_port_list(frame->bytes());
            put(frame);
        }
    }

    bool take_labelled_frame() noexcept {
        const std::uint8_t* record = rest_.data();
        const bool has_size = (record[0] & LabelField::has_size) != 0;
        const std::size_t record_size = labelled_record_size + (has_size ? 2 : 0);
        if (rest_.size() < record_size) [[unlikely]] {
            return false;
        }
        rest_ = rest_.subspan(record_size);
        const std::size_t size =
            has_size ? load_be<std::uint16_t>(record + labelled_record_size) : payload_left();
        if (size == 0 || size > payload_left()) [[unlikely]] {
            return false;
        }
        const ByteView payload = take_payload(size);
        const Label label = LabelField::read(record);
        LabelSlot slot = 0;
        if (!context_.labels.rx.find(name_of(label), tick_at(now_), slot)) [[unlikely]] {
            context_.stats.count_drop(DropReason::lane_unknown_label);
            reply(label, LabelField::is_unknown);
            return true;
        }
        if (context_.labels.rx.has_many()) {
            context_.labels.tx.prefetch_slot(context_.labels.rx[slot].swap.label);
        }
        Packet* frame = rest_.empty()              ? reuse_records_for(payload)
                        : datagram_.passed.empty() ? context_.pool.copy(payload)
                                                   : context_.pool.borrow(payload);
        if (frame != nullptr) [[likely]] {
            frame->form = FrameForm::rx_label;
            frame->label = slot;
            frame->sequence = load_plain<Sequence>(record + label_size);
            frame->rx_buffer = size == datagram_.passed.size() ? datagram_.rx_buffer : 0;
            put(frame);
        }
        return true;
    }

    bool take_record() noexcept {
        if (rest_.size() < record_header_size ||
            load_be<std::uint16_t>(&rest_[1]) > rest_.size() - record_header_size) [[unlikely]] {
            return false;
        }
        const auto kind = static_cast<RecordKind>(rest_[0]);
        const ByteView body = rest_.subspan(record_header_size, load_be<std::uint16_t>(&rest_[1]));
        rest_ = rest_.subspan(record_header_size + body.size());
        if (kind == RecordKind::frame) [[likely]] {
            const bool stays = rest_.empty() && body.size() > worth_keeping;
            put_whole(stays ? reuse_records_for(body) : context_.pool.copy(body));
        } else if (kind == RecordKind::fragment) {
            take_fragment(body, {});
        } else if (kind == RecordKind::marker) {
            put_whole(context_.pool.copy(body), FrameType::marker);
        } else if (kind >= RecordKind::heartbeat && kind <= RecordKind::probe_reply) {
            take_stamp(kind, body);
        } else if (kind == RecordKind::split_frame && has_labels()) {
            return take_split_frame(body);
        } else if (kind == RecordKind::split_fragment && has_labels()) {
            return take_split_fragment(body);
        } else if (kind == RecordKind::label_reply && has_labels()) {
            take_label_reply(body);
        } else {
            context_.stats.count_drop(DropReason::record_unknown);
        }
        return true;
    }

    bool take_split_frame(ByteView body) noexcept {
        if (body.size() < label_size + 2 || load_be<std::uint16_t>(&body[label_size]) > payload_left()) {
            return false;
        }
        const ByteView header = body.subspan(label_size + 2);
        const ByteView payload = take_payload(load_be<std::uint16_t>(&body[label_size]));
        Packet* frame = context_.pool.copy(payload, Packet::frame_headroom + header.size());
        if (frame != nullptr) {
            put_bytes(frame->prepend(header.size()), header);
            if (learn(LabelField::read(body.data()), header, frame->label)) {
                frame->form = FrameForm::whole_with_rx_label;
            }
        }
        put_whole(frame);
        return true;
    }

    // Its payload is as much of the piece as the record lacks.
    bool take_split_fragment(ByteView body) noexcept {
        constexpr std::size_t head = label_size + FragmentHeader::size;
        const FragmentHeader header =
            body.size() >= head ? FragmentHeader::read(&body[label_size]) : FragmentHeader{};
        if (header.index >= header.count || header.piece_size() < body.size() - head ||
            header.piece_size() - (body.size() - head) > payload_left()) {
            return false;
        }
        if (LabelSlot slot = 0; header.index == 0) {
            learn(LabelField::read(body.data()), body.subspan(head), slot);
        }
        take_fragment(body.subspan(label_size), take_payload(header.piece_size() - (body.size() - head)));
        return true;
    }

    void take_fragment(ByteView body, ByteView payload) noexcept {
        put_whole(context_.reassembly.add(lane_.serial_, datagram_.channel, body, payload, now_));
    }

    // Only from covered bytes, so nobody on the way has a say in what a label means.
    bool learn(Label label, ByteView covered, LabelSlot& slot) noexcept {
        FrameHeader header;
        if (label == no_label || !header.read(covered)) {
            return false;
        }
        const RxLabels::Outcome outcome =
            context_.labels.rx.learn(name_of(label), header, tick_at(now_), slot);
        if (outcome == RxLabels::Outcome::known) {
            reply(label, 0);
        }
        context_.stats.label_overflows.add(outcome == RxLabels::Outcome::no_room ? 1 : 0);
        return outcome == RxLabels::Outcome::known;
    }

    void take_stamp(RecordKind kind, ByteView body) noexcept {
        if (body.size() < Stamp::size) {
            return context_.stats.count_drop(DropReason::record_malformed);
        }
        hand_over(handoff::LaneRecord{lane_.id_, kind, Stamp::read(body.data())});
    }

    void take_label_reply(ByteView body) noexcept {
        if (body.size() < LabelReply::head_size || body.size() > LabelReply::max_size) {
            return context_.stats.count_drop(DropReason::record_malformed);
        }
        const LabelReply answer = LabelReply::read(body);
        context_.labels.tx.prefetch_slot(LabelField::read(answer.fields.data()));
        hand_over(handoff::LabelsAnswered{lane_.id_, answer});
    }

    [[gnu::noinline]] void hand_over(const LaneOutput& record) noexcept {
        if (lane_.outputs_.size() == max_outputs) {
            return context_.stats.count_drop(DropReason::rate_limited);
        }
        lane_.emit(record);
    }

    void reply(Label label, std::uint8_t flags) noexcept {
        if (reply_size_ == reply_.size()) {
            send_reply();
        }
        reply_size_ = std::max(reply_size_, LabelReply::head_size);
        LabelField::write(&reply_[reply_size_], label, flags);
        reply_size_ += label_size;
    }

    [[gnu::noinline]] void send_reply() noexcept {
        LabelReply::write_head(reply_.data(), datagram_.key->remote_index, datagram_.channel);
        const ByteView body = ByteView(reply_).first(std::exchange(reply_size_, 0));
        if (lane_.label_replies_.allow(now_)) {
            lane_.send(RecordKind::label_reply, body, now_);
        } else {  // The labels will be offered again.
            context_.stats.made[Made::notice].add();
            context_.stats.count_drop(DropReason::rate_limited);
        }
    }

    Lane& lane_;
    LaneContext& context_;
    const OpenedDatagram& datagram_;
    TreePort from_;
    Instant now_;
    PacketList& frames_;
    Packet* records_;  // Null once a frame has it.
    ByteView rest_;
    ByteView passed_;
    std::size_t reply_size_ = 0;
    std::array<std::uint8_t, LabelReply::max_size> reply_;
};

void Lane::read_records(const OpenedDatagram& datagram, TreePort from, Instant now,
                        PacketList& frames) noexcept {
    RecordReader(*this, datagram, from, now, frames).run();
}

// For the first record alone, which is most often the only one.
void Lane::prefetch_for_records(const OpenedDatagram& datagram) const noexcept {
    if (datagram.records == nullptr) [[unlikely]] {
        return;
    }
    const std::uint8_t* record = datagram.records->data;  // If it is shorter, a tag's room follows.
    if ((record[0] & LabelField::is_frame) == 0) {        // It may well call for a reply, or be one.
        prefetch(&label_replies_, 3 * cache_line);
        prefetch_sealing_key();
        record += record_header_size;
    }
    context_.labels.rx.prefetch_name(
        RxLabels::name_of(datagram.key->label_space, datagram.channel, LabelField::read(record)));
}

}  // namespace xylem
