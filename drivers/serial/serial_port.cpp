#include "drivers/serial/serial_port.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <termios.h>

#include "common/failure.hpp"

namespace xylem {

Descriptor open_serial_port(const rns::InterfaceConfig& config) {
    const std::string path = config.device;
    Descriptor port(open(path.c_str(), O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC));
    if (!port && errno == ENOENT) {
        throw Failure(fmt::format("there is no {}; plug it in, or see /dev/serial/by-id", path));
    }
    if (!port) {
        fail_with_errno("cannot open " + path);
    }
    termios settings{};
    if (tcgetattr(port.get(), &settings) != 0) {
        throw Failure(path + " is not a serial port");
    }
    if (flock(port.get(), LOCK_EX | LOCK_NB) != 0) {
        throw Failure(fmt::format("another program has {}; `fuser {}` shows which", path, path));
    }
    cfmakeraw(&settings);
    settings.c_iflag &= ~(IXOFF | IXANY);
    settings.c_cflag &= ~(CSIZE | PARENB | PARODD | CSTOPB | CRTSCTS);
    settings.c_cflag |= CLOCAL | CREAD | CS8 | (config.stopbits == 2 ? CSTOPB : 0) |
                        (config.parity != rns::Parity::none ? PARENB : 0) |
                        (config.parity == rns::Parity::odd ? PARODD : 0);
    if (cfsetspeed(&settings, config.type == rns::InterfaceType::rnode ? 115'200 : config.speed) != 0 ||
        tcsetattr(port.get(), TCSANOW, &settings) != 0) {
        fail_with_errno("cannot set the speed of " + path);
    }
    return port;
}

}  // namespace xylem
