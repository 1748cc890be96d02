#pragma once

#include <variant>

#include "common/shm/entries.hpp"
#include "common/shm/messages.hpp"
#include "controlplane/core/outputs.hpp"

namespace xylem {

struct PublishSession {
    SessionSlot slot = 0;
    SessionEntry entry;
};

struct CommandWorker {
    WorkerCommand command;
    SessionSlot session = 0;  // It picks the worker.
    Bytes payload;
};

struct FindRoute {
    PublicKey target{};  // A key, or a partial key.
};

// The other end is a xylem router, and we have a new route to it.
struct NativeSessionReady {
    PublicKey key{};
    Path route;
};

// Our own coordinates have changed, and this xylem router should know at once.
struct TellCoords {
    PublicKey key{};
    Path route;
};

using SessionOutput =
    std::variant<PublishSession, CommandWorker, FindRoute, NativeSessionReady, TellCoords, Notice>;

}  // namespace xylem
