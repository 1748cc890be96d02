#include "drivers/port/pci.hpp"

#include "common/failure.hpp"
#include "tests/unit/operator/helpers.hpp"

namespace xylem {
namespace {

TEST(PciDevice, NeedsADriverThatDpdkCanUse) {
    const Scratch devices;
    const auto objection = [&](const char* driver) -> std::string {
        if (driver != nullptr) {
            create_directories(devices / "0000:3b:00.0");
            remove(devices / "0000:3b:00.0/driver");
            create_symlink(devices / driver, devices / "0000:3b:00.0/driver");
        }
        try {
            require_pci_device("0000:3b:00.0", devices / ".");
            return "";
        } catch (const Failure& failure) {
            return failure.what();
        }
    };
    EXPECT_TRUE(holds(objection(nullptr), "there is no PCI device 0000:3b:00.0"));
    EXPECT_TRUE(
        holds(objection("ixgbe"), "bound to ixgbe; if the server can do without it, run `dpdk-devbind.py"));
    EXPECT_EQ(objection("vfio-pci"), "");
    EXPECT_EQ(objection("mlx5_core"), "");
}

}  // namespace
}  // namespace xylem
