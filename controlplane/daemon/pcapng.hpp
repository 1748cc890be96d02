#pragma once

#include "common/bytes.hpp"
#include "common/time.hpp"

// The blocks of a pcapng file, big-endian. Times are nanoseconds since 1970.
namespace xylem::pcapng {

enum class LinkType : std::uint16_t { ethernet = 1, raw_ip = 101 };

Bytes section(std::string_view application);
// They are numbered from 0, in their order in the file.
Bytes interface(LinkType type, std::uint32_t snap_length, std::string_view name);
// `direction` is 1 for inbound and 2 for outbound.
Bytes packet(std::uint32_t interface, Duration time, std::uint32_t direction, std::uint32_t length,
             ByteView captured);

}  // namespace xylem::pcapng
