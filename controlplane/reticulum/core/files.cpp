#include "controlplane/reticulum/core/files.hpp"

#include "controlplane/reticulum/core/msgpack.hpp"

namespace xylem::rns {
namespace {

constexpr std::string_view fetch_path = "fetch_file";
constexpr int fetch_not_allowed = 0xf0;
constexpr std::size_t metadata_head = 3;

class FileUser : public LinkUser {
public:
    explicit FileUser(const FileJob& job) : job_(job), is_engaged_(job.is_initiator) {}

    void progressed(double share, std::uint64_t size) override { job_.progressed(share, size); }
    void closed(const std::string& reason) override { end(tl::make_unexpected(reason)); }

    void identified(Link& link) override {
        if (!job_.allows(link.initiator())) {
            link.close("this identity is not allowed");
        }
    }

    void transfer_ended(Link& link, Transfer outcome) override {
        if (outcome == Transfer::done) {
            end({});
        } else {
            end(tl::make_unexpected(outcome == Transfer::refused ? "the other end refused the file"
                                                                 : "the transfer failed"));
        }
        link.close("it is done");
    }

protected:
    // Visitors that never began a transfer are no news.
    void end(const tl::expected<void, std::string>& outcome) {
        if (std::exchange(is_engaged_, false)) {
            job_.ended(outcome);
        }
    }

    bool engage() noexcept { return is_engaged_ = is_engaged_ || !std::exchange(job_.is_taken, true); }

    const FileJob& job_;
    bool is_engaged_;
};

class FileSender final : public FileUser {
public:
    FileSender(const FileJob& job, const OfferedFile& file) : FileUser(job), file_(file) {}

    void opened(Link& link) override {
        if (job_.is_initiator) {
            link.identify(job_.identity);
            send(link);
        }
    }

    void requested(Link& link, const Hash& request, const Hash& path, ByteView data) override {
        if (path != truncated(sha256({bytes_of(fetch_path)})) || is_engaged_) {
            return;
        }
        const bool is_allowed = job_.allows(link.initiator());
        const bool is_sent = is_allowed && unpack(data) == file_.name && engage();
        link.respond(request, pack(is_allowed ? Packed(is_sent) : Packed(fetch_not_allowed)));
        if (is_sent) {
            send(link);
        }
    }

private:
    void send(Link& link) {
        const Bytes metadata = pack({{"name", binary(bytes_of(file_.name))}});
        std::array<std::uint8_t, 4> size{};
        store_be<std::uint32_t>(size.data(), metadata.size());
        const Bytes head = joined({ByteView(size).last(metadata_head), metadata});
        link.send_resource({.data_size = head.size() + file_.size, .flags = Advertisement::has_metadata},
                           [this, head](std::uint64_t offset, std::size_t wanted) -> std::optional<Bytes> {
                               if (offset != 0) {
                                   return file_.read(offset - head.size(), wanted);
                               }
                               const auto start = file_.read(0, wanted - head.size());
                               return start ? std::optional(joined({head, *start})) : std::nullopt;
                           });
    }

    const OfferedFile& file_;
};

class FileReceiver final : public FileUser {
public:
    FileReceiver(const FileJob& job, std::string wanted, FileSink sink)
        : FileUser(job), wanted_(std::move(wanted)), sink_(std::move(sink)) {}

    void opened(Link& link) override {
        if (job_.is_initiator) {
            link.identify(job_.identity);
            link.request(fetch_path, pack(wanted_));
        }
    }

    void answered(Link& link, const Hash& /*request*/, ByteView value) override {
        if (const Packed answer = unpack(value); job_.is_initiator && answer != true) {
            link.close(answer == false ? "the other end has no such file"
                                       : "the other end does not let us fetch it");
        }
    }

    bool wants(Link& link, const Advertisement& about) override {
        const bool is_next =
            about.segment == segments_ + 1 && (segments_ == 0 || about.first_hash == first_hash_);
        return is_next && (job_.is_initiator || job_.allows(link.initiator())) && engage();
    }

    // A listener waits for the sender to go, and repeats its proof if asked.
    void transfer_ended(Link& link, Transfer outcome) override {
        is_whole_ = outcome == Transfer::done;
        if (!is_whole_ || job_.is_initiator) {
            FileUser::transfer_ended(link, outcome);
        }
    }
    void closed(const std::string& reason) override { is_whole_ ? end({}) : FileUser::closed(reason); }

    bool got_segment(Link& /*link*/, const Advertisement& about, ByteView data) override {
        first_hash_ = about.first_hash;
        if (++segments_ == 1 && (about.flags & Advertisement::has_metadata) != 0) {
            const std::size_t size =
                data.size() < metadata_head ? SIZE_MAX / 2 : data[0] << 16 | data[1] << 8 | data[2];
            if (metadata_head + size > data.size()) {
                return false;
            }
            const Packed metadata = unpack(data.subspan(metadata_head, size));
            const ByteView name = binary_in(metadata, "name");
            name_.assign(name.begin(), name.end());
            data = data.subspan(metadata_head + size);
        }
        return sink_(name_, data, segments_ == 1, about.segment == about.segments);
    }

private:
    std::string wanted_;
    FileSink sink_;
    std::string name_;
    std::uint64_t segments_ = 0;
    Digest first_hash_{};
    bool is_whole_ = false;
};

}  // namespace

std::unique_ptr<LinkUser> make_file_sender(const FileJob& job, const OfferedFile& file) {
    return std::make_unique<FileSender>(job, file);
}

std::unique_ptr<LinkUser> make_file_receiver(const FileJob& job, std::string wanted, FileSink sink) {
    return std::make_unique<FileReceiver>(job, std::move(wanted), std::move(sink));
}

}  // namespace xylem::rns
