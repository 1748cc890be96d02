#include "controlplane/reticulum/service/saved_state.hpp"

#include "common/wire/codec.hpp"

namespace xylem::rns {
namespace {

constexpr const char* paths_file = "reticulum-paths";
constexpr const char* stamps_file = "reticulum-stamps";
constexpr const char* blackholes_file = "reticulum-blackholes";
constexpr const char* dates_file = "reticulum-dates";
constexpr std::uint64_t date_slack = 60;  // Seconds by which the saved date may lag, which spares the disk.
constexpr std::uint8_t list_version = 1;
constexpr std::string_view unknown_format = "is of a format that this release does not know";

// A list is a version, then a hash and some bytes for each entry.
std::map<Hash, Bytes> read_list(const StateFiles& files, const char* name) {
    const Bytes content = files.read(name).value_or(Bytes{list_version});
    WireReader reader(content);
    const bool is_known = reader.be<std::uint8_t>() == list_version;
    std::map<Hash, Bytes> entries;
    while (is_known && !reader.rest().empty()) {
        Bytes& value = entries[reader.array<sizeof(Hash)>()];
        value = to_bytes(reader.bytes(reader.varint()));
    }
    if (!is_known || !reader.ok()) {
        files.set_aside(name, unknown_format);
        entries.clear();
    }
    return entries;
}

Bytes encode_list(const std::map<Hash, Bytes>& entries) {
    WireWriter writer;
    writer.be<std::uint8_t>(list_version);
    for (const auto& [hash, value] : entries) {
        writer.bytes(hash).varint(value.size()).bytes(value);
    }
    return writer.take();
}

}  // namespace

SavedState::SavedState(IoThread& io, Descriptor directory)
    : io_(io),
      files_(std::make_shared<StateFiles>(std::move(directory))),
      stamps_(read_list(*files_, stamps_file)),
      dates_(read_list(*files_, dates_file)),
      timer_(io.loop, [this] { save_paths(); }) {
    Transport& transport = io.stack.transport;
    if (const auto saved = files_->read(paths_file);
        saved && !transport.paths.load(*saved, transport.now, transport.wall)) {
        files_->set_aside(paths_file, unknown_format);
    }
    for (const auto& [identity, entry] : read_list(*files_, blackholes_file)) {
        WireReader reader(entry);
        const auto until = static_cast<double>(reader.varint());
        transport.blackholes[identity] = {until != 0 ? std::optional(until) : std::nullopt,
                                          {reader.rest().begin(), reader.rest().end()}};
    }
}

void SavedState::write(const char* name, Bytes content) {
    io_.background.run([files = files_, name, content = std::move(content)] { files->write(name, content); });
}

void SavedState::look_after(Destination& destination) {
    const std::uint64_t saved = WireReader(dates_[destination.hash()]).varint();
    if (std::cmp_greater(saved,
                         io_.stack.transport.wall.time_since_epoch() / 1s)) {  // The clock has gone back.
        destination.last_timebase = saved + date_slack;
    }
    destination.stamp = stamps_[destination.hash()];
}

void SavedState::note(const StackOutput& output) {
    if (const auto* made = std::get_if<StampMade>(&output)) {
        stamps_[made->destination] = made->stamp;
        write(stamps_file, encode_list(stamps_));
    } else if (const auto* dated = std::get_if<AnnounceDated>(&output);
               dated != nullptr &&
               dated->timebase >= WireReader(dates_[dated->destination]).varint() + date_slack) {
        dates_[dated->destination] = WireWriter().varint(dated->timebase).take();
        write(dates_file, encode_list(dates_));
    }
}

void SavedState::watch() {
    const std::uint64_t announces = io_.stack.transport.counters[Event::announce_accepted];
    if (std::exchange(announces_seen_, announces) != announces) {
        timer_.set_by(io_.stack.transport.now + save_backoff_.delay());
    }
}

// A young node saves soon, and a busy one seldom.
void SavedState::save_paths() {
    io_.touch();
    save_backoff_.increase();
    write(paths_file, io_.stack.transport.save_paths());
}

void SavedState::save_blackholes() {
    std::map<Hash, Bytes> entries;
    for (const auto& [identity, entry] : io_.stack.transport.blackholes) {
        const auto until = static_cast<std::uint64_t>(entry.until ? std::clamp(*entry.until, 1.0, 1e18) : 0);
        entries[identity] = WireWriter().varint(until).bytes(bytes_of(entry.reason)).take();
    }
    write(blackholes_file, encode_list(entries));
}

}  // namespace xylem::rns
