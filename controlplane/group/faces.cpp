#include "controlplane/group/faces.hpp"

namespace xylem {

Faces::Faces(GroupContext& context, Rib& rib) : context_(context), rib_(rib) {
    follow_settings();
}

void Faces::follow_settings() {
    own_segments_.clear();
    for (const SegmentConfig& segment : context_.settings.segments) {
        own_segments_.push_back(segment_id(segment.name));
    }
    for (auto& [key, face] : faces_) {
        publish(face, {face.entry.id, key});
    }
}

bool Faces::hold(const PublicKey& key, Holder holder, const FaceTerms& terms) {
    if (key == context_.signer.key()) {
        return false;
    }
    if (!faces_.contains(key)) {
        // Fresh numbers first: the FIB may still name one that was just given up.
        if (by_number_.size() < max_faces) {
            free_.push_front(static_cast<FaceId>(by_number_.size()));
            by_number_.push_back(nullptr);
        }
        if (free_.empty()) {
            context_.count(GroupEvent::table_full);
            return false;
        }
        by_number_[free_.front()] = &(faces_[key] = {free_.front()});
        free_.pop_front();
    }
    Face& face = faces_[key];
    face.holds[holder] = terms;
    publish(face, {face.entry.id != 0 ? face.entry.id : ++last_id_, key});
    return true;
}

void Faces::publish(Face& face, FaceEntry entry) {
    for (const auto& [holder, terms] : face.holds) {
        for (std::size_t ours = 0; ours < own_segments_.size(); ++ours) {
            entry.segments |= std::ranges::count(terms.segments, own_segments_[ours]) != 0 ? 1U << ours : 0;
        }
        if (entry.ports_size == 0 && terms.ports.size() <= max_port_list) {
            entry.ports_size = static_cast<std::uint8_t>(terms.ports.size());
            put_bytes(entry.ports.data(), terms.ports);
        }
    }
    if (std::exchange(face.entry, entry) != entry) {
        context_.outbox.push(PublishFace{face.number, entry});
    }
}

void Faces::release(const PublicKey& key, Holder holder) {
    const auto found = faces_.find(key);
    if (found == faces_.end() || found->second.holds.erase(holder) == 0) {
        return;
    }
    Face& face = found->second;
    if (!face.holds.empty()) {
        return publish(face, {face.entry.id, key});
    }
    rib_.remove_face(face.number);
    publish(face, {});
    by_number_[face.number] = nullptr;
    free_.push_back(face.number);
    faces_.erase(found);
}

void Faces::release_all(Holder holder) {
    for (auto face = faces_.begin(); face != faces_.end();) {
        release(face++->first, holder);
    }
}

std::optional<FaceId> Faces::number_of(const PublicKey& key) const {
    if (const auto found = faces_.find(key); found != faces_.end()) {
        return found->second.number;
    }
    return key == context_.signer.key() ? std::optional(host_face) : std::nullopt;
}

const Faces::Face* Faces::find(std::size_t number, std::optional<std::uint16_t> tag) const noexcept {
    const Face* face = number < by_number_.size() ? by_number_[number] : nullptr;
    return face != nullptr && (!tag || tag == static_cast<std::uint16_t>(face->entry.id)) ? face : nullptr;
}

}  // namespace xylem
