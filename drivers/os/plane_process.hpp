#pragma once

#include <filesystem>
#include <optional>

#include "drivers/os/plane.hpp"

namespace xylem {

// The supervisor's side of a plane. The child inherits the descriptors that its setups name, and no other.
class PlaneProcess {
public:
    // `control` is null for the dataplane.
    PlaneProcess(const std::filesystem::path& program, const PlaneSetup& setup, const ControlSetup* control);
    PlaneProcess(const PlaneProcess&) = delete;
    PlaneProcess& operator=(const PlaneProcess&) = delete;
    // Kills the process if it still runs, and waits for it.
    ~PlaneProcess();

    // Takes note of reports and of the process's end. Call it when reports() is readable, and on SIGCHLD.
    void update();
    void ask_to_stop() const noexcept;
    void kill_as_hung(Duration silence);

    [[nodiscard]] const std::string& name() const noexcept { return name_; }
    [[nodiscard]] pid_t pid() const noexcept { return pid_; }
    // -1 once no more can come.
    [[nodiscard]] int reports() const noexcept { return channel_.get(); }
    [[nodiscard]] bool ready() const noexcept { return ready_; }
    [[nodiscard]] bool ended() const noexcept { return status_.has_value(); }
    // By somebody else's SIGKILL, and so by no fault that a new one would meet again.
    [[nodiscard]] bool was_killed() const noexcept;
    // The failure that it reported, or else how it ended.
    [[nodiscard]] std::string exit_reason() const;

private:
    std::string name_;
    Descriptor channel_;
    pid_t pid_ = -1;
    bool ready_ = false;
    std::string failure_;
    std::optional<int> status_;
};

}  // namespace xylem
