#pragma once

#include "controlplane/config/config.hpp"
#include "controlplane/config/units.hpp"
#include "controlplane/config/value.hpp"

// The kinds of value that a key can have. Each reads its type from a file, or refuses with the fix, writes
// it so that it reads back the same, and gives its part of the JSON Schema (in schema.cpp).
namespace xylem::kind {

struct Flag {
    static bool read(const Value& value);
    static Json write(bool flag, Secrets secrets);
    static Json schema();
};

struct Integer {
    std::uint64_t least;
    std::uint64_t most;
    [[nodiscard]] std::uint64_t read(const Value& value) const;
    static Json write(std::uint64_t number, Secrets secrets);
    [[nodiscard]] Json schema() const;
};

struct Size {
    std::uint64_t least;
    std::uint64_t most;
    [[nodiscard]] std::uint64_t read(const Value& value) const;
    static Json write(std::uint64_t bytes, Secrets secrets);
    [[nodiscard]] Json schema() const;
};

struct Interval {
    Duration least;
    Duration most;
    [[nodiscard]] Duration read(const Value& value) const;
    static Json write(Duration interval, Secrets secrets);
    [[nodiscard]] Json schema() const;
};

struct Rate {
    static std::uint64_t read(const Value& value);
    static Json write(std::uint64_t bits_per_second, Secrets secrets);
    static Json schema();
};

struct Quantity {
    Measure measure;
    std::uint64_t least;
    std::uint64_t most;
    [[nodiscard]] std::uint64_t read(const Value& value) const;
    [[nodiscard]] Json write(std::uint64_t amount, Secrets secrets) const;
    [[nodiscard]] Json schema() const;
};

struct Baud {
    static constexpr std::array<std::uint64_t, 26> speeds{
        50,     75,     110,    150,     200,     300,     600,     1200,   1800,
        2400,   4800,   9600,   19200,   38400,   57600,   115200,  230400, 460800,
        500000, 576000, 921600, 1000000, 1500000, 2000000, 3000000, 4000000};
    static std::uint64_t read(const Value& value);
    static Json write(std::uint64_t speed, Secrets secrets);
    static Json schema();
};

// host:port. A listener may give the port alone.
struct Address {
    UriUse use;
    [[nodiscard]] HostPort read(const Value& value) const;
    static Json write(const HostPort& address, Secrets secrets);
    [[nodiscard]] Json schema() const;
};

// One line.
struct Text {
    static std::string read(const Value& value);
    // Null, and so left out, if it is empty.
    static Json write(const std::string& text, Secrets secrets);
    static Json schema();
};

struct InterfaceName : Text {
    static std::string read(const Value& value);
    static Json schema();
};

// A PCI address is written out in full.
struct Device : Text {
    static std::string read(const Value& value);
    static Json schema();
};

struct MemifSocket : Text {
    static std::filesystem::path read(const Value& value);
    static Json schema();
};

struct Regex : Text {
    static std::string read(const Value& value);
    static Json schema();
};

// A built-in profile's name, or else an absolute path.
struct Profile : Text {
    static std::string read(const Value& value);
    static Json schema();
};

struct Directory : Text {
    static std::filesystem::path read(const Value& value) { return value.path(); }
    static Json schema();
};

struct Password {
    std::size_t most;
    [[nodiscard]] std::string read(const Value& value) const;
    static Json write(const std::string& password, Secrets secrets);
    [[nodiscard]] Json schema() const;
};

struct HexSecret : Password {
    static std::string read(const Value& value);
    static Json schema();
};

struct Key {
    static PublicKey read(const Value& value);
    static Json write(const PublicKey& key, Secrets secrets);
    static Json schema();
};

struct Uri {
    UriUse use;
    [[nodiscard]] PeerUri read(const Value& value) const;
    static Json write(const PeerUri& uri, Secrets secrets);
    static Json schema();
};

struct MetricsAddress {
    static ServiceAddress read(const Value& value);
    static Json write(const ServiceAddress& address, Secrets secrets);
    static Json schema();
};

struct AdminAddress {
    static ServiceAddress read(const Value& value);
    static Json write(const ServiceAddress& address, Secrets secrets);
    static Json schema();
};

struct Cores {
    static std::vector<unsigned> read(const Value& value);
    static Json write(const std::vector<unsigned>& cores, Secrets secrets);
    static Json schema();
};

struct Nodeinfo {
    static std::string read(const Value& value);
    static Json write(const std::string& json, Secrets secrets);
    static Json schema();
};

// The index of the word that `value` holds.
std::size_t read_word(const Value& value, std::span<const std::string_view> words);
// Whether `value` is `word`. For "none", off, no and false count too.
bool is_word(const Value& value, std::string_view word);

}  // namespace xylem::kind
