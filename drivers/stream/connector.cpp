#include "drivers/stream/connector.hpp"

#include <fmt/core.h>
#include <net/if.h>
#include <sys/un.h>

#include <charconv>

#include "common/failure.hpp"
#include "drivers/io/socket.hpp"

namespace xylem {
namespace {

// From a name or a number. 0 if there is no such interface.
unsigned interface_index(const std::string& name) {
    unsigned index = if_nametoindex(name.c_str());
    if (index == 0 && name.find_first_not_of("0123456789") == std::string::npos) {
        std::from_chars(name.data(), name.data() + name.size(), index);
    }
    return index;
}

}  // namespace

Connector::Connector(EventLoop& loop, const PeerConfig& peer, std::function<void(Result)> done, Mesh mesh)
    : loop_(loop), peer_(peer), mesh_(mesh), done_(std::move(done)), timer_(loop, [this] {
          if (socket_) {
              note_failure(ETIMEDOUT);
          }
          try_next();
      }) {
    if (peer.uri.scheme != Scheme::unix_socket) {
        lookup_.emplace(loop, peer.uri.address.host, [this](const auto& found) { take_addresses(found); });
        return;
    }
    sockaddr_un address{.sun_family = AF_UNIX};
    peer.uri.path.copy(address.sun_path, sizeof address.sun_path - 1);
    if (const int error = start(open_socket(AF_UNIX, SOCK_STREAM), &address, sizeof address); error != 0) {
        note_failure(error);
        timer_.set(Clock::now());
    }
}

void Connector::take_addresses(const NameLookup::Result& addresses) {
    if (!addresses) {
        return finish(tl::make_unexpected(addresses.error()));
    }
    const std::string& interface = peer_.interface.empty() ? peer_.uri.address.zone : peer_.interface;
    scope_ = interface.empty() ? 0 : interface_index(interface);
    if (scope_ == 0 && !interface.empty()) {
        return finish(tl::make_unexpected(fmt::format("there is no interface {}", interface)));
    }
    error_ = "the host has no address";
    for (const IpAddress& address : *addresses) {
        if (mesh_ == Mesh::refused && is_mesh_address(address.bytes)) {
            error_ = "the address is in 200::/7, and a peering cannot run over the mesh itself";
        } else if (address.is_link_local() && scope_ == 0) {
            error_ = "a link-local address needs its interface; write it like [fe80::1%eth0]:9001";
        } else {
            addresses_.push_back(address);
        }
    }
    try_next();
}

void Connector::try_next() {
    while (tried_ < addresses_.size()) {
        const int error = connect_to(addresses_[tried_++]);
        if (error == 0) {
            return;
        }
        note_failure(error);
    }
    finish(tl::make_unexpected(error_));
}

int Connector::connect_to(const IpAddress& address) {
    sockaddr_storage storage;
    const socklen_t size =
        to_sockaddr({address, peer_.uri.address.port, address.is_link_local() ? scope_ : 0}, storage);
    Descriptor socket = open_socket(storage.ss_family, SOCK_STREAM);
    if (socket && !peer_.interface.empty() && !set_option(socket, SOL_SOCKET, SO_BINDTOIFINDEX, scope_)) {
        return errno;
    }
    return start(std::move(socket), &storage, size);
}

int Connector::start(Descriptor socket, const void* address, socklen_t size) {
    if (!socket ||
        (::connect(socket.get(), static_cast<const sockaddr*>(address), size) != 0 && errno != EINPROGRESS)) {
        return errno;
    }
    try {
        socket_.emplace(loop_, std::move(socket));
    } catch (const Failure&) {
        return ENOMEM;
    }
    socket_->await_writable([this] { check_socket(); });
    timer_.set(Clock::now() + connect_time_limit);
    return 0;
}

void Connector::check_socket() {
    int error = 0;
    socklen_t size = sizeof error;
    ::getsockopt(socket_->fd(), SOL_SOCKET, SO_ERROR, &error, &size);
    // With nothing listening on a local port, TCP can connect a socket to itself.
    if (const auto local = local_endpoint(socket_->fd()); local && local == remote_endpoint(socket_->fd())) {
        error = ECONNREFUSED;
    }
    if (error == 0) {
        return finish(socket_->release());
    }
    note_failure(error);
    try_next();
}

void Connector::note_failure(int error) {
    socket_.reset();
    error_ =
        fmt::format("cannot connect{}: {}", peer_.uri.is_socks() ? " to the proxy" : "", error_text(error));
}

void Connector::finish(Result result) {
    timer_.set(never);
    std::exchange(done_, {})(std::move(result));
}

}  // namespace xylem
