#include "drivers/reticulum/interface_config.hpp"

namespace xylem::rns {

double InterfaceConfig::bits_per_second() const noexcept {
    if (bitrate) {
        return static_cast<double>(*bitrate);
    }
    switch (type) {
        case InterfaceType::serial:
            return speed;
        case InterfaceType::kiss:
            return 1200;
        case InterfaceType::rnode:
            return lora_bitrate();
        case InterfaceType::local:
            return 1e9;
        default:
            return 1e7;
    }
}

std::size_t InterfaceConfig::mtu() const noexcept {
    switch (type) {
        case InterfaceType::serial:
        case InterfaceType::kiss:
            return 564;
        case InterfaceType::rnode:
            return max_lora_packet;
        case InterfaceType::udp:
        case InterfaceType::mesh:  // A resource's window must fit the stream's backlog.
            return 1064;
        default:
            return kiss_framing || bits_per_second() <= 62'500 ? base_mtu : 8192;
    }
}

std::size_t InterfaceConfig::code_size() const noexcept {
    return network_name.empty() && passphrase.empty() ? 0 : ifac_size.value_or(is_device() ? 64 : 128) / 8;
}

}  // namespace xylem::rns
