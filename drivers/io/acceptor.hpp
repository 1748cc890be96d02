#pragma once

#include "drivers/io/event_loop.hpp"

namespace xylem {

// Takes the connections of a listening socket.
class Acceptor {
public:
    // Returns how long to wait before the next connection.
    using Accepted = std::function<Duration(Descriptor)>;
    // With an errno, such as EMFILE. The acceptor tries again by itself.
    using Failed = std::function<void(int)>;

    // The connection stays in the kernel's queue, so without a pause the loop would spin.
    static constexpr Duration error_pause = 100ms;

    Acceptor(EventLoop& loop, Descriptor listener, Accepted accepted, Failed failed = {});

private:
    void accept();

    Watch listener_;
    Timer pause_;
    Accepted accepted_;
    Failed failed_;
};

}  // namespace xylem
