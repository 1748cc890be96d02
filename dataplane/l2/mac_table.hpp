#pragma once

#include <functional>

#include "common/shm/group.hpp"
#include "common/shm/stats.hpp"

namespace xylem {

// Where the MAC addresses of one segment are, for each VLAN apart. It lives in shared memory, where the CLI
// can see it.
class MacTable {
public:
    static constexpr std::size_t max_per_face = 4096;
    // An address that moves this often within a second is going round a loop.
    static constexpr int loop_moves = 6;
    static constexpr Duration loop_hold = 2s;

    enum class Verdict : std::uint8_t { pass, tell_members, looping };

    static std::uint64_t name_of(const std::uint8_t* address, std::uint16_t vlan) noexcept {
        return std::uint64_t{vlan} << 48 | std::uint64_t{load_be<std::uint16_t>(address)} << 32 |
               load_be<std::uint32_t>(address + 2);
    }

    MacTable(MacSlots& slots, Counter& size, WorkerStats& stats, std::uint64_t seed);

    // For the source of each frame. The face's tag tells it from earlier ones of its number.
    Verdict learn(std::uint64_t name, FaceId face, std::uint16_t face_tag, Instant now) noexcept;
    [[nodiscard]] std::optional<MacPlace> find(std::uint64_t name) const noexcept;
    // Forgets the addresses that are old, or whose face has gone.
    void sweep(Instant now, const std::function<bool(const MacPlace&)>& is_there) noexcept;
    [[nodiscard]] bool empty() const noexcept { return size_.get() == 0; }

private:
    static constexpr std::size_t ways = 8;

    struct Notes {
        Instant moves_since;
        Instant held_until;
        Instant next_notice;
        std::uint8_t moves = 0;
        std::uint8_t notices_left = 0;
    };

    // The slot with this name, or else the one that it should take.
    [[nodiscard]] std::size_t slot_for(std::uint64_t name) const noexcept;
    void forget(MacSlot& slot) noexcept;

    MacSlots& slots_;
    Counter& size_;
    WorkerStats& stats_;
    std::uint64_t multiplier_;
    std::vector<Notes> notes_;
    std::array<std::uint16_t, max_faces> counts_{};
};

}  // namespace xylem
