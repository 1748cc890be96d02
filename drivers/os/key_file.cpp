#include "drivers/os/key_file.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <sys/stat.h>

#include <functional>
#include <memory>

#include "common/failure.hpp"
#include "drivers/os/paths.hpp"

namespace xylem {
namespace {

using Bio = std::unique_ptr<BIO, decltype(&BIO_free)>;
using PrivateKey = std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)>;

constexpr std::size_t max_key_file_size = 16 << 10;

int give_no_passphrase(char* /*buffer*/, int /*size*/, int /*writing*/, void* /*context*/) {
    return -1;
}

bool write_key_pem(int file, const SecretKey& seed) {
    const PrivateKey key(EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, nullptr, seed.data(), seed.size()),
                         EVP_PKEY_free);
    const Bio out(BIO_new_fd(file, BIO_NOCLOSE), BIO_free);
    return key && out &&
           PEM_write_bio_PrivateKey(out.get(), key.get(), nullptr, nullptr, 0, nullptr, nullptr) == 1;
}

bool create_secret_file(const std::filesystem::path& path,
                        const std::function<bool(const Descriptor&)>& fill) {
    std::string draft = path.string() + ".XXXXXX";
    const Descriptor file(mkostemp(draft.data(), O_CLOEXEC));
    if (!file) {
        fail_on_path("write the key", path);
    }
    MadePaths scratch;
    scratch.add(draft);
    if (fchmod(file.get(), 0600) != 0 || !fill(file) || fsync(file.get()) != 0) {
        fail_on_path("write the key", path);
    }
    // Neither call replaces a file, and every file system has one of them.
    if (renameat2(AT_FDCWD, draft.c_str(), AT_FDCWD, path.c_str(), RENAME_NOREPLACE) != 0 &&
        link(draft.c_str(), path.c_str()) != 0) {
        if (errno == EEXIST) {
            return false;
        }
        fail_on_path("write the key", path);
    }
    if (const Descriptor directory(open(path.parent_path().c_str(), O_RDONLY | O_CLOEXEC)); directory) {
        fsync(directory.get());
    }
    return true;
}

}  // namespace

std::optional<SecretKey> parse_key_pem(std::string_view pem) {
    const Bio in(BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())), BIO_free);
    const PrivateKey key(
        in ? PEM_read_bio_PrivateKey(in.get(), nullptr, give_no_passphrase, nullptr) : nullptr,
        EVP_PKEY_free);
    ERR_clear_error();
    SecretKey seed{};
    std::size_t size = seed.size();
    if (!key || EVP_PKEY_get_id(key.get()) != EVP_PKEY_ED25519 ||
        EVP_PKEY_get_raw_private_key(key.get(), seed.data(), &size) != 1) {
        return std::nullopt;
    }
    return seed;
}

std::optional<SecretKey> read_key_file(const std::filesystem::path& path) {
    const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
    if (!file && errno == ENOENT) {
        if (is_symlink(path)) {
            throw Failure(fmt::format("{} links to a file that is missing; restore that, or remove the link",
                                      path.string()));
        }
        return std::nullopt;
    }
    std::array<char, max_key_file_size> pem{};
    const ssize_t size = file ? read(file.get(), pem.data(), pem.size()) : -1;
    if (size < 0) {
        fail_on_path("read the key", path);
    }
    const auto seed = parse_key_pem({pem.data(), static_cast<std::size_t>(size)});
    OPENSSL_cleanse(pem.data(), pem.size());
    if (!seed) {
        throw Failure(
            fmt::format("{} is not an unencrypted Ed25519 key in PEM; restore it from a backup, or "
                        "move it away to get a new key and address",
                        path.string()));
    }
    return seed;
}

bool create_key_file(const std::filesystem::path& path, const SecretKey& seed) {
    return create_secret_file(path, [&](const Descriptor& file) { return write_key_pem(file.get(), seed); });
}

std::optional<IdentityBytes> read_identity_file(const std::filesystem::path& path) {
    const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
    if (!file && errno == ENOENT && !is_symlink(path)) {
        return std::nullopt;
    }
    IdentityBytes secrets{};
    const ssize_t size = file ? read(file.get(), secrets.data(), secrets.size()) : -1;
    if (size < 0) {
        fail_on_path("read the identity", path);
    }
    if (size != std::ssize(secrets) || lseek(file.get(), 0, SEEK_END) != size) {
        throw Failure(
            fmt::format("{} is not a Reticulum identity of 64 bytes; restore it from a backup, or move it "
                        "away to get a new one",
                        path.string()));
    }
    return secrets;
}

bool create_identity_file(const std::filesystem::path& path, const IdentityBytes& secrets) {
    return create_secret_file(path, [&](const Descriptor& file) { return write_all(file, secrets); });
}

}  // namespace xylem
