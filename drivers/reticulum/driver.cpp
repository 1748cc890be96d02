#include "drivers/reticulum/driver.hpp"

#include "common/log.hpp"

namespace xylem::rns {

void Driver::report_up() {
    if (!std::exchange(status.is_up, true) && config->type != InterfaceType::local &&
        notes_.allow(Clock::now())) {
        log(LogLevel::info, "the Reticulum interface {} is up", config->name);
    }
    status.error.clear();
}

void Driver::report_down(const std::string& error) {
    status.is_up = false;
    ++status.failures;
    if (std::exchange(status.error, error) != error && notes_.allow(Clock::now())) {
        log(LogLevel::warning, "the Reticulum interface {} is down, and will be tried again: {}",
            config->name, error);
    }
}

}  // namespace xylem::rns
