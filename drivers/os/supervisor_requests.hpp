#pragma once

#include <tl/expected.hpp>

#include <functional>
#include <mutex>
#include <string>

#include "common/descriptor.hpp"

// What the control plane asks the supervisor to do, for want of privileges. The supervisor does only what
// the config names.
namespace xylem {

enum class SupervisorRequest : char {
    saved_state = 's',          // Gives the directory.
    reticulum_identity = 'i',   // Gives its 64 bytes.
    reticulum_interface = 'o',  // Gives the device or the socket of the interface with that name.
    site_routes = 'r',          // Takes KernelRouteChanges for the host interface.
    config_file = 'f',          // Gives its path.
    reload = 'l',               // Reads the config again, and gives a Reloaded (see reloaded.hpp).
};

// Names that no configured interface can have.
inline constexpr std::string_view cli_interface = "\tcli";
inline constexpr std::string_view instance_interface = "\tinstance";
inline constexpr std::string_view rpc_interface = "\trpc";

struct SupervisorReply {
    std::string text;
    Descriptor descriptor;
};

// The control plane's end of a SOCK_SEQPACKET pair. Any thread may ask, and waits for the answer.
class SupervisorClient {
public:
    static constexpr std::size_t max_text = 64 << 10;

    explicit SupervisorClient(Descriptor socket) noexcept : socket_(std::move(socket)) {}
    tl::expected<SupervisorReply, std::string> ask(SupervisorRequest request, std::string_view subject = "");
    // Throws the error as a Failure.
    SupervisorReply require(SupervisorRequest request, std::string_view subject = "");

private:
    std::mutex mutex_;
    Descriptor socket_;
};

// The supervisor's end: it answers one that waits. `run` may throw. False once the other end has gone.
bool serve_request(const Descriptor& socket,
                   const std::function<SupervisorReply(SupervisorRequest, const std::string&)>& run);

}  // namespace xylem
