#include "controlplane/cli/import/stock_key.hpp"

#include <tl/expected.hpp>

#include "common/crypto/identity.hpp"
#include "controlplane/config/config.hpp"
#include "controlplane/config/text.hpp"
#include "drivers/os/key_file.hpp"

namespace xylem {
namespace {

using KeyOrWhy = tl::expected<SecretKey, std::string>;

bool has_text(const ConfigNode* field) {
    return field != nullptr && !field->text.empty();
}

KeyOrWhy key_from_hex(std::string_view hex) {
    // A value without quotes runs to the end of its line, and takes a comma or a comment with it.
    const auto bytes = from_hex(lower_case(trim(hex.substr(0, hex.find_first_of(",#/")))));
    if (!bytes || bytes->size() != sizeof(SecretKey) + sizeof(PublicKey)) {
        return tl::make_unexpected("this is not a key of 128 hex digits");
    }
    const SecretKey seed = load_array<sizeof(SecretKey)>(bytes->data());
    if (!same_bytes(Identity(seed).key(), ByteView(*bytes).last(sizeof(PublicKey)))) {
        return tl::make_unexpected("the key is damaged, as its two halves do not match");
    }
    return seed;
}

// Yggdrasil starts a relative path from its working directory, which the file does not tell.
KeyOrWhy key_from_file(const std::filesystem::path& path, const std::filesystem::path& config_file) {
    std::error_code ignored;
    const std::filesystem::path beside = config_file.parent_path() / path;
    try {
        if (const auto seed =
                parse_key_pem(decode_text(read_config_file(exists(beside, ignored) ? beside : path)))) {
            return *seed;
        }
        return tl::make_unexpected(path.string() + " is not an Ed25519 key in PEM");
    } catch (const ConfigError& error) {
        return tl::make_unexpected(error.what());
    }
}

}  // namespace

std::optional<SecretKey> take_stock_key(StockFields& fields, ImportWarnings& warnings) {
    const ConfigNode* path = fields.take("PrivateKeyPath");
    const ConfigNode* source = fields.take("PrivateKey");
    const ConfigNode* obsolete = nullptr;
    for (const char* name : {"EncryptionPrivateKey", "SigningPrivateKey"}) {
        const ConfigNode* field = fields.take(name);
        obsolete = field != nullptr ? field : obsolete;
    }
    for (const char* derived : {"PublicKey", "EncryptionPublicKey", "SigningPublicKey"}) {
        fields.take(derived);
    }

    KeyOrWhy key = tl::make_unexpected("the file has no key");
    if (has_text(path)) {
        source = path;
        key = key_from_file(path->text, warnings.file);
    } else if (has_text(source)) {
        key = key_from_hex(source->text);
    } else if (obsolete != nullptr) {
        source = obsolete;
        key.error() = "this key of Yggdrasil 0.3 is obsolete, and its address is gone from the network";
    }
    if (!key) {
        warnings.add(source, source != nullptr ? source->key : "PrivateKey",
                     key.error() +
                         ". No key is imported: unless state_dir has one, the first start makes a "
                         "new key, with a new address");
        return std::nullopt;
    }
    return *key;
}

}  // namespace xylem
