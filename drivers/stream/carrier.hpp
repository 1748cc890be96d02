#pragma once

#include "drivers/io/event_loop.hpp"
#include "drivers/io/pipe.hpp"
#include "drivers/stream/peer_uri.hpp"

namespace xylem {

class TlsContext;

// A reliable byte stream that never blocks. Errors are text for the operator. It calls nothing back once it
// is destroyed, and must not be destroyed from one of its own callbacks.
class Carrier {
public:
    using Outcome = tl::expected<void, std::string>;
    using Moved = tl::expected<std::size_t, std::string>;
    using Opened = std::function<void(const Outcome&)>;

    virtual ~Carrier() = default;

    // Does the carrier's own handshake. An empty error means that the client wanted no link and was served.
    virtual void open(Opened done) = 0;

    // 0: nothing just now. The end of the stream is an error.
    virtual Moved read(ByteSpan into) = 0;
    // The next call must start with the bytes that this one left.
    virtual Moved write(ByteView bytes) = 0;

    // At most one of each at a time.
    virtual void await_readable(Callback callback) = 0;
    virtual void await_writable(Callback callback) = 0;
    // Calls back on a later turn of the loop.
    virtual void defer(Callback callback) = 0;
};

inline constexpr const char* closed_by_peer = "the peer closed the connection";

// Stacks what the URI's scheme needs on a connected, non-blocking socket. `uri` must outlive the carrier.
std::unique_ptr<Carrier> make_carrier(EventLoop& loop, Descriptor socket, const PeerUri& uri, UriUse use,
                                      const TlsContext& tls);
// It opens once the Reticulum link at the other end has.
std::unique_ptr<Carrier> make_carrier(EventLoop& loop, std::shared_ptr<Pipe> pipe);

}  // namespace xylem
