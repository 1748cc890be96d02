#pragma once

namespace xylem {

// Leaves every thread only the system calls that the control plane needs. The rest fail with EPERM: it can
// start no program, signal or trace no other process, and open no raw socket. Throws a Failure.
void enter_sandbox();

}  // namespace xylem
