#pragma once

#include <string>

#include "common/bytes.hpp"
#include "common/key.hpp"
#include "common/log.hpp"
#include "common/wire/frame.hpp"

// The outputs that more than one core has.
namespace xylem {

struct SendOnLink {
    LinkId link = 0;
    FrameType type{};
    Bytes body;
};

// Through the session with that key.
struct SendMessage {
    PublicKey to{};
    Bytes message;  // It starts with its Content.
};

struct Notice {
    LogLevel level = LogLevel::info;
    std::string text;
};

}  // namespace xylem
