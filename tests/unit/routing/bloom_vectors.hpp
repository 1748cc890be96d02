#pragma once

#include "controlplane/mesh/lookup/bloom_filter.hpp"

// Yggdrasil 0.5.12 relays a lookup for each key into a filter with these bits, and not if one is missing.
namespace xylem::vectors {

struct BloomCase {
    const char* key;
    const char* bloom_key;
    BloomBits bits;
};

inline constexpr BloomCase bloom_cases[] = {
    {"06845a5df264c52646bf8f0d1c915e0c182da9e8669cb30331307886edaff9e7",
     "06845a5df264c7ffffffffffffffffffffffffffffffffffffffffffffffffff",
     {1861, 5425, 6205, 5068, 4281, 5921, 6701, 7488}},
    {"42fa0fc4407be2c403566333963aa394dfc3f6081de8193a68e477334817aa2d",
     "42fa0fc4407bffffffffffffffffffffffffffffffffffffffffffffffffffff",
     {3600, 5615, 748, 7165, 6496, 8103, 3236, 1869}},
    {"4e508449c221ad226b3f40d9628f35371bede713cfcac4b6d2defe53115dc400",
     "4e508449c221bfffffffffffffffffffffffffffffffffffffffffffffffffff",
     {2493, 3547, 8119, 6785, 2369, 6607, 2987, 6661}},
    {"b3ff5c6edc305d9bd466f3d6d3f645f21d5c948570fdbc844a784863a8425786",
     "b3ff5c6edc307fffffffffffffffffffffffffffffffffffffffffffffffffff",
     {5222, 2504, 3764, 7622, 2882, 7780, 848, 5282}},
    {"00000000e29c9c180c6279b0b02abd6a1801c7c04082cf486ec027aa13515e4f",
     "00000000e29c9c180c627fffffffffffffffffffffffffffffffffffffffffff",
     {6255, 6819, 1747, 6364, 2643, 5995, 923, 2752}},
    {"0000000000000000a68b412c4282555f15546cf6e1fc42893b7e07f271557ceb",
     "0000000000000000a68b412c42827fffffffffffffffffffffffffffffffffff",
     {3287, 6686, 6519, 6110, 1943, 4958, 4791, 4766}},
    {"ffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff",
     "ffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff",
     {5105, 174, 5921, 2086, 2737, 1806, 7553, 7910}},
};

inline constexpr const char* empty_bloom = "ffffffffffffffffffffffffffffffff00000000000000000000000000000000";
// Bits 0, 63 to 128, and 8191.
inline constexpr const char* bloom_with_a_full_word =
    "1ffffffffffffffffffffffffffffffe400000000000000000000000000000008000000000000001000000000000000180000000"
    "00000000";

}  // namespace xylem::vectors
