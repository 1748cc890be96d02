#pragma once

#include <sys/types.h>

namespace xylem {

// `capability` is one of the CAP_ constants.
bool has_capability(int capability) noexcept;

// Lets the next exec keep this process's capabilities, which only root's would otherwise.
void pass_on_capabilities() noexcept;

// Keeps the process's memory out of core dumps, and from debuggers that are not root.
void forbid_core_dumps() noexcept;

// For all threads, and for good. It clears the signal that a parent's death sends.
void become_user(uid_t user, gid_t group);

}  // namespace xylem
