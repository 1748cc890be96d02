#pragma once

#include <optional>

#include "common/plane_setup.hpp"
#include "drivers/os/supervisor_requests.hpp"

// How the supervisor tells the running planes of a reload.
namespace xylem {

// For the control plane.
struct Reloaded {
    std::string config;                      // As in ControlSetup.
    std::vector<std::uint64_t> segment_ids;  // By number.
    std::vector<std::string> applied;
    std::vector<std::string> need_restart;
    std::vector<std::string> warnings;
};

// A config can be longer than a reply's text, so it is passed as a file.
SupervisorReply encode_reloaded(const Reloaded& news);
Reloaded decode_reloaded(const SupervisorReply& reply);

// For the dataplane, over its channel. The TAPs of all segments go along. Throws a Failure.
void send_new_setup(int channel, const PlaneSetup& setup);
// Empty if none waits. The caller is to close the TAPs.
std::optional<PlaneSetup> receive_new_setup(int channel);

}  // namespace xylem
