#pragma once

#include <functional>

#include "controlplane/cli/invocation.hpp"
#include "controlplane/config/node.hpp"

namespace xylem {

// The running router, over its control socket.
class RunningRouter {
public:
    // A file that has gone bad since the router read it still leads there, with a warning.
    explicit RunningRouter(const Invocation& call);

    // The result. Throws the router's error as a Failure.
    [[nodiscard]] Json ask(const Json& request) const;

private:
    [[nodiscard]] bool runs_from(const std::filesystem::path& file) const;

    const Invocation& call_;
    std::string socket_;
};

// Prints the result: as JSON, or as `view` makes it.
void query(const Invocation& call, const Json& request, const std::function<std::string(const Json&)>& view);

}  // namespace xylem
