#pragma once

#include "controlplane/reticulum/core/stack.hpp"
#include "drivers/io/pipe.hpp"

// The stream of an rns:// peering, as messages of a link's channel.
namespace xylem::rns {

inline constexpr std::string_view peering_name = "xylem.peering";

using Post = std::function<void(std::function<void()>)>;

// `post` must run a function on the stack's thread, with its time set, and then poll it. `on_open` runs
// when the link has come up.
std::unique_ptr<LinkUser> make_peering(Stack& stack, std::shared_ptr<Pipe> pipe, Post post,
                                       std::function<void()> on_open = {});

}  // namespace xylem::rns
