#pragma once

#include <map>

#include "controlplane/config/config.hpp"
#include "drivers/os/paths.hpp"
#include "drivers/os/supervisor_requests.hpp"

namespace xylem {

// The supervisor's part in Reticulum: the identity file, the sockets, and the opening of devices.
class ReticulumResources {
public:
    // Takes the sockets that the config names, and gives up all others. If it throws a Failure, nothing has
    // changed.
    void hold(const Config& config, MadePaths& run_files, MadePaths& new_state);

    [[nodiscard]] SupervisorReply identity() const;
    [[nodiscard]] SupervisorReply open(const std::string& name) const;

private:
    struct Socket {
        std::string place;
        Descriptor descriptor;
    };

    std::filesystem::path identity_file_;
    std::vector<rns::InterfaceConfig> interfaces_;
    std::map<std::string, Socket, std::less<>> sockets_;
};

}  // namespace xylem
