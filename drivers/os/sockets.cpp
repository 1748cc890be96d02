#include "drivers/os/sockets.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <netdb.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <climits>
#include <cstring>
#include <memory>

#include "drivers/os/in_use.hpp"

namespace xylem {
namespace {

[[noreturn]] void fail_to_bind(int error, const std::string& where, int type, std::uint16_t port) {
    if (error == EADDRINUSE) {
        throw InUse(
            fmt::format("{} is in use; choose another port, or stop the program that `ss -{}lpn "
                        "sport = {}` shows",
                        where, type == SOCK_STREAM ? 't' : 'u', port));
    }
    if (error == EADDRNOTAVAIL) {
        throw Failure(fmt::format(
            "{} is not an address of this host; use one that `ip address` shows, or [::]", where));
    }
    throw Failure(fmt::format("cannot listen on {}: {}{}", where, std::strerror(error),
                              error == EACCES ? "; use sudo, or a port from 1024 up" : ""));
}

Descriptor bind_ip(const std::string& host, std::uint16_t port, int type, const std::string& where) {
    const bool any = host.empty() || host == "::";
    const char* any_address = open_socket(AF_INET6, type) ? "::" : "0.0.0.0";
    const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = type};
    addrinfo* found = nullptr;
    if (const int error =
            getaddrinfo(any ? any_address : host.c_str(), std::to_string(port).c_str(), &hints, &found)) {
        throw Failure(fmt::format("cannot resolve {}: {}; use an IP address", where, gai_strerror(error)));
    }
    const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, freeaddrinfo);
    int error = 0;
    for (const addrinfo* entry = found; entry != nullptr && error != EADDRINUSE; entry = entry->ai_next) {
        Descriptor socket = open_socket(entry->ai_family, type);
        if (entry->ai_family == AF_INET6) {
            set_option(socket, IPPROTO_IPV6, IPV6_V6ONLY, 0);
        }
        const bool stream = type == SOCK_STREAM;
        set_option(socket, SOL_SOCKET, SO_REUSEADDR, stream ? 1 : 0);
        if (socket && bind(socket.get(), entry->ai_addr, entry->ai_addrlen) == 0 &&
            (!stream || listen(socket.get(), SOMAXCONN) == 0)) {
            return socket;
        }
        error = errno;
    }
    fail_to_bind(error, where, type, port);
}

// `call` is bind or connect. A path that is too long for sockaddr_un is reached through its directory.
Descriptor open_unix(const std::filesystem::path& path, decltype(&connect) call, mode_t mode) {
    sockaddr_un address{.sun_family = AF_UNIX};
    std::string name = path;
    Descriptor directory;
    if (name.size() >= sizeof address.sun_path) {
        directory = Descriptor(open(path.parent_path().c_str(), O_PATH | O_CLOEXEC));
        if (!directory) {
            return {};
        }
        name = fmt::format("/proc/self/fd/{}/{}", directory.get(), path.filename().string());
    }
    if (name.size() >= sizeof address.sun_path) {
        errno = ENAMETOOLONG;
        return {};
    }
    name.copy(address.sun_path, name.size());
    Descriptor socket = open_socket(AF_UNIX, SOCK_STREAM);
    // The file inherits this mode, so it is never more open than asked for.
    const bool done = socket && fchmod(socket.get(), mode) == 0 &&
                      call(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
    return done ? std::move(socket) : Descriptor();
}

void remove_stale_socket(const std::filesystem::path& path) {
    struct stat status{};
    if (lstat(path.c_str(), &status) != 0) {
        return;
    }
    if (!S_ISSOCK(status.st_mode)) {
        throw Failure(
            fmt::format("{} exists and is not a socket; move it, or choose another path", path.string()));
    }
    if (connect_unix(path) || errno == EAGAIN || errno == EPROTOTYPE) {
        throw InUse(fmt::format("{} is in use; stop the program that listens there, or choose another path",
                                path.string()));
    }
    if (errno != ECONNREFUSED || unlink(path.c_str()) != 0) {
        fail_on_path("replace the socket", path);
    }
}

}  // namespace

Descriptor listen_tcp(const std::string& host, std::uint16_t port) {
    const bool v6 = host.find(':') != std::string::npos;
    return bind_ip(host, port, SOCK_STREAM, fmt::format("{}:{}", v6 ? "[" + host + "]" : host, port));
}

void clear_socket_path(const std::filesystem::path& path, MadePaths& made) {
    made.make_directory(path.parent_path(), 0755);
    remove_stale_socket(path);
}

Descriptor listen_unix(const std::filesystem::path& path, mode_t mode, MadePaths& made) {
    clear_socket_path(path, made);
    Descriptor socket = open_unix(path, bind, mode);
    if (!socket) {
        fail_on_path("listen on", path);
    }
    made.add(path);
    if (chmod(path.c_str(), mode) != 0 || listen(socket.get(), SOMAXCONN) != 0) {
        fail_on_path("listen on", path);
    }
    return socket;
}

Descriptor listen_abstract(const std::string& name) {
    sockaddr_un address{.sun_family = AF_UNIX};
    const std::size_t size =
        offsetof(sockaddr_un, sun_path) + 1 + name.copy(&address.sun_path[1], sizeof address.sun_path - 1);
    Descriptor socket = open_socket(AF_UNIX, SOCK_STREAM);
    if (bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), size) != 0 ||
        listen(socket.get(), SOMAXCONN) != 0) {
        if (errno == EADDRINUSE) {
            throw InUse(fmt::format(
                "@{} is in use; stop the program that `ss -xlp` shows there, or choose another instance_name",
                name));
        }
        fail_with_errno("cannot listen on @" + name);
    }
    return socket;
}

Descriptor bind_udp(const std::string& host, std::uint16_t port) {
    Descriptor socket = bind_ip(host, port, SOCK_DGRAM, fmt::format("UDP {}:{}", host, port));
    set_option(socket, SOL_SOCKET, SO_BROADCAST, 1);
    set_option(socket, SOL_SOCKET, SO_RCVBUF, 1 << 20);
    return socket;
}

Descriptor connect_unix(const std::filesystem::path& path) {
    return open_unix(path, connect, 0600);
}

Descriptor reserve_udp_port(std::uint16_t port) {
    Descriptor socket = bind_ip("::", port, SOCK_DGRAM, fmt::format("UDP port {} (lane.port)", port));
    set_option(socket, SOL_SOCKET, SO_RCVBUF, 1);  // Nothing reads it.
    // After the bind, which must fail if the port is taken: multicast discovery uses the same number.
    set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1);
    return socket;
}

// Bound to an interface that does not exist, it matches no datagram, but still collides with a plain bind.
void mute_reservation(const Descriptor& socket) {
    if (!set_option(socket, SOL_SOCKET, SO_BINDTOIFINDEX, INT_MAX)) {
        fail_with_errno("cannot share lane.port with the dataplane");
    }
}

}  // namespace xylem
