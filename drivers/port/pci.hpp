#pragma once

#include <filesystem>
#include <string>

namespace xylem {

inline const std::filesystem::path pci_devices = "/sys/bus/pci/devices";

// The kernel's. Empty if there is none.
std::string pci_driver(std::string_view address, const std::filesystem::path& devices = pci_devices);

// Mellanox cards stay with their kernel driver, and DPDK works beside it.
bool is_bifurcated(std::string_view driver) noexcept;

// Throws a Failure with the remedy unless the device exists and has a kernel driver through which DPDK can
// work. It never rebinds one: that could cut the server off.
void require_pci_device(const std::string& address, const std::filesystem::path& devices = pci_devices);

}  // namespace xylem
