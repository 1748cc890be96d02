#include "common/crypto/gcm.hpp"

#include <dlfcn.h>
#include <intel-ipsec-mb.h>

#include <atomic>
#include <string>

#include "common/failure.hpp"

namespace xylem {
namespace {

static_assert(std::is_same_v<Gcm::Expand, aes_gcm_pre_t> && std::is_same_v<Gcm::Crypt, aes_gcm_enc_dec_t>);

// By name, since releases differ in what they have, and their header declares only some of it.
bool bind_gcm(Gcm& gcm, void* library) {
    const auto find = [&](std::string_view function) {
        return dlsym(library, std::string(function).append(gcm.name).c_str());
    };
    gcm.expand = reinterpret_cast<Gcm::Expand>(find("aes_gcm_pre_256_"));
    gcm.encrypt = reinterpret_cast<Gcm::Crypt>(find("aes_gcm_enc_256_"));
    gcm.decrypt = reinterpret_cast<Gcm::Crypt>(find("aes_gcm_dec_256_"));
    return gcm.expand != nullptr && gcm.encrypt != nullptr && gcm.decrypt != nullptr;
}

// The library's own dispatch picks one set of code for all its ciphers, so it takes VAES only with GFNI,
// which GCM never uses and Zen 3 lacks.
std::vector<Gcm> find_usable_gcms() {
    require_aes_instructions();
    const bool avx = __builtin_cpu_supports("avx");
    const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
    const bool avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq");
    const bool vaes = __builtin_cpu_supports("vaes") && __builtin_cpu_supports("vpclmulqdq");
    // 15 round keys, then two blocks for each power of the hash key.
    const auto with_powers = [](std::size_t powers) { return (15 + 2 * powers) * 16; };

    std::vector<Gcm> usable;
    const auto consider = [&](bool can_run, Gcm gcm) {
        if (can_run && bind_gcm(gcm, RTLD_DEFAULT)) {
            usable.push_back(gcm);
        }
    };
    consider(vaes && avx512, {"vaes_avx512", sizeof(gcm_key_data)});
    consider(vaes && avx2, {"vaes_avx2", with_powers(16)});  // Not in 1.3.
    consider(avx512, {"avx512", with_powers(8)});
    consider(avx2, {"avx_gen4", with_powers(8)});
    consider(avx, {"avx_gen2", with_powers(8)});  // Not in 2.0.
    consider(true, {"sse", with_powers(8)});
    if (usable.empty()) {
        throw Failure("ipsec-mb exports no AES-GCM code; link xylem with its shared library");
    }
    return usable;
}

}  // namespace

void require_aes_instructions() {
    const char* missing = !__builtin_cpu_supports("aes")      ? "AES-NI"
                          : !__builtin_cpu_supports("pclmul") ? "PCLMULQDQ"
                          : !__builtin_cpu_supports("sse4.2") ? "SSE4.2"
                                                              : nullptr;
    if (missing != nullptr) {
        throw Failure(std::string("this CPU lacks ") + missing +
                      "; enable it in the firmware, or give the virtual machine the host's CPU model");
    }
}

const std::vector<Gcm>& usable_gcms() {
    static const std::vector<Gcm> usable = find_usable_gcms();
    return usable;
}

// Before 1.4, every call stores to the library's one `imb_errno`. Two cores with no cache in common then take
// half as long again for a short message. A link-map namespace gives each caller but the first a copy of the
// library's data, and shares the pages of its code. glibc has room for 11; later callers share the first's.
Gcm unshared_gcm() {
    static std::atomic_flag is_original_taken;
    const Gcm& original = usable_gcms().front();
    Dl_info file{};
    if (imb_get_version() >= IMB_VERSION(1, 4, 0) || !is_original_taken.test_and_set() ||
        dladdr(reinterpret_cast<void*>(original.encrypt), &file) == 0) {
        return original;
    }
    void* library = dlmopen(LM_ID_NEWLM, file.dli_fname, RTLD_NOW);
    Gcm copy = original;
    return library != nullptr && bind_gcm(copy, library) ? copy : original;
}

std::string_view ipsec_mb_version() noexcept {
    return imb_get_version_str();
}

}  // namespace xylem
