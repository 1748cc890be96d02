#include "drivers/os/state_files.hpp"

#include <fcntl.h>
#include <sodium.h>
#include <sys/stat.h>

#include "common/log.hpp"
#include "drivers/os/paths.hpp"

namespace xylem {
namespace {

using Checksum = std::array<std::uint8_t, 16>;

Checksum checksum_of(ByteView content) noexcept {
    Checksum sum{};
    crypto_generichash(sum.data(), sum.size(), content.data(), content.size(), nullptr, 0);
    return sum;
}

}  // namespace

std::optional<Bytes> StateFiles::read(const std::string& name) const {
    const Descriptor file(
        openat(directory_.get(), name.c_str(), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC));
    if (!file && (errno == ENOENT || !directory_)) {
        return std::nullopt;
    }
    struct stat status{};
    fstat(file.get(), &status);
    Bytes content(std::min<std::size_t>(status.st_size, max_size));
    if (content.size() < sizeof(Checksum) ||
        ::read(file.get(), content.data(), content.size()) != std::ssize(content) ||
        !same_bytes(checksum_of(ByteView(content).first(content.size() - sizeof(Checksum))),
                    ByteView(content).last(sizeof(Checksum)))) {
        set_aside(name, "is damaged or unreadable");
        return std::nullopt;
    }
    content.resize(content.size() - sizeof(Checksum));
    return content;
}

void StateFiles::set_aside(const std::string& name, std::string_view why) const {
    renameat(directory_.get(), name.c_str(), directory_.get(), (name + ".unusable").c_str());
    log(LogLevel::warning, "saved/{0} in state_dir {1}; going on without it, and keeping it as {0}.unusable",
        name, why);
}

void StateFiles::write(const std::string& name, ByteView content) const {
    if (!directory_) {
        return;
    }
    const std::string draft = name + ".new";
    unlinkat(directory_.get(), draft.c_str(), 0);
    const Descriptor file(
        openat(directory_.get(), draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
    if (!file || !write_all(file, content) || !write_all(file, checksum_of(content)) ||
        fsync(file.get()) != 0 ||
        renameat(directory_.get(), draft.c_str(), directory_.get(), name.c_str()) != 0) {
        log(LogLevel::warning, "cannot write saved/{} in state_dir: {}", name, std::strerror(errno));
        unlinkat(directory_.get(), draft.c_str(), 0);
    }
}

}  // namespace xylem
