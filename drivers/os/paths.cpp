#include "drivers/os/paths.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <cstdio>
#include <cstring>

#include "common/failure.hpp"

namespace xylem {

bool write_all(const Descriptor& file, ByteView bytes) noexcept {
    while (!bytes.empty()) {
        const ssize_t size = TEMP_FAILURE_RETRY(write(file.get(), bytes.data(), bytes.size()));
        if (size < 0) {
            return false;
        }
        bytes = bytes.subspan(size);
    }
    return true;
}

void fail_on_path(std::string_view action, const std::filesystem::path& path) {
    const int error = errno;
    const bool sudo_helps = (error == EACCES || error == EPERM) && geteuid() != 0;
    throw Failure(fmt::format("cannot {} {}: {}{}", action, path.string(), std::strerror(error),
                              sudo_helps ? "; use sudo, or a path that is yours" : ""));
}

MadePaths::~MadePaths() {
    for (auto path = paths_.rbegin(); path != paths_.rend(); ++path) {
        std::remove(path->c_str());
    }
}

void MadePaths::make_directory(const std::filesystem::path& path, mode_t mode) {
    std::error_code ignored;
    if (path.empty() || is_directory(path, ignored)) {
        return;
    }
    if (!path.has_filename()) {
        make_directory(path.parent_path(), mode);
        return;
    }
    make_directory(path.parent_path(), 0755);
    if (mkdir(path.c_str(), mode) == 0) {
        add(path);
        chmod(path.c_str(), mode);  // Whatever the umask.
    } else if (errno != EEXIST) {
        fail_on_path("make the directory", path);
    } else if (!is_directory(path, ignored)) {
        throw Failure(fmt::format("{} is not a directory; move it, or choose another path", path.string()));
    }
}

Descriptor try_lock_directory(const std::filesystem::path& path) {
    Descriptor directory(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (!directory && errno != ENOENT) {
        fail_on_path("open", path);
    }
    // The last holder may have removed the directory on its way out.
    struct stat status{};
    const bool locked = directory && flock(directory.get(), LOCK_EX | LOCK_NB) == 0 &&
                        fstat(directory.get(), &status) == 0 && status.st_nlink != 0;
    return locked ? std::move(directory) : Descriptor();
}

}  // namespace xylem
