#include "drivers/port/pci.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "common/failure.hpp"

namespace xylem {

std::string pci_driver(std::string_view address, const std::filesystem::path& devices) {
    std::error_code ignored;
    return read_symlink(devices / address / "driver", ignored).filename();
}

bool is_bifurcated(std::string_view driver) noexcept {
    return driver == "mlx5_core" || driver == "mlx4_core";
}

void require_pci_device(const std::string& address, const std::filesystem::path& devices) {
    std::error_code ignored;
    if (!exists(devices / address, ignored)) {
        throw Failure(
            fmt::format("there is no PCI device {}; in ports, name one that `lspci -D` shows", address));
    }
    constexpr std::array usable{"vfio-pci", "igb_uio", "uio_pci_generic"};
    const std::string driver = pci_driver(address, devices);
    if (std::ranges::count(usable, driver) == 0 && !is_bifurcated(driver)) {
        throw Failure(fmt::format(
            "{0} is bound to {1}; if the server can do without it, run `dpdk-devbind.py --bind vfio-pci "
            "{0}`. "
            "To share it with the kernel instead, name its interface under ports and leave out `device`",
            address, driver.empty() ? "no driver" : driver));
    }
}

}  // namespace xylem
