#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

struct gcm_context_data;
struct gcm_key_data;

// Which of ipsec-mb's AES-256-GCM code runs. Aead is how to use it.
namespace xylem {

// The code for one instruction set. A key works only with the kind of code that expanded it.
struct Gcm {
    using Expand = void (*)(const void* key, gcm_key_data* expanded);
    using Crypt = void (*)(const gcm_key_data* key, gcm_context_data* context, std::uint8_t* out,
                           const std::uint8_t* in, std::uint64_t size, const std::uint8_t* iv,
                           const std::uint8_t* associated, std::uint64_t associated_size, std::uint8_t* tag,
                           std::uint64_t tag_size);

    std::string_view name;     // As in ipsec-mb's symbols, such as "vaes_avx2".
    std::size_t key_size = 0;  // How much of an expanded key it reads.
    Expand expand = nullptr;
    Crypt encrypt = nullptr;
    Crypt decrypt = nullptr;
};

// Throws a Failure that names the CPU feature which AES-GCM lacks here.
void require_aes_instructions();

// All that the installed library has and this CPU can run, the fastest first. Throws if there is none.
const std::vector<Gcm>& usable_gcms();

// The fastest, for a thread that must write to no cache line that others do. It takes the same keys. This may
// load a library, so call it before privileges are dropped.
Gcm unshared_gcm();

// The calling thread's: the fastest, unless the thread assigns another.
inline Gcm& thread_gcm() {
    [[gnu::tls_model("initial-exec")]] static constinit thread_local Gcm chosen;  // So that it takes no call.
    if (chosen.expand == nullptr) [[unlikely]] {
        chosen = usable_gcms().front();
    }
    return chosen;
}

std::string_view ipsec_mb_version() noexcept;

}  // namespace xylem
