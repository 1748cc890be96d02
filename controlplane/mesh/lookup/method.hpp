#pragma once

#include <cstdint>

namespace xylem {

enum class LookupMethod : std::uint8_t { automatic, dht, bloom };

}  // namespace xylem
