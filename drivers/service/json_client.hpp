#pragma once

#include <tl/expected.hpp>

#include <string>
#include <string_view>
#include <system_error>

#include "common/time.hpp"

namespace xylem {

// Sends one line to the UNIX socket at `path` and blocks for one line back, which it returns without the
// newline. A server that closes first gives connection_reset; one that stays silent, timed_out.
tl::expected<std::string, std::errc> send_request(const std::string& path, std::string_view request,
                                                  Duration timeout);

}  // namespace xylem
