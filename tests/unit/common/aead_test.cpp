#include "common/crypto/aead.hpp"

#include <gtest/gtest.h>
#include <openssl/evp.h>

#include <set>
#include <thread>

#include "common/crypto/gcm.hpp"
#include "common/crypto/random.hpp"
#include "common/limits.hpp"
#include "tests/unit/common/vectors.hpp"

namespace xylem {
namespace {

using vectors::hex;
using vectors::hex_array;

// Runs with each kind of code that this CPU can run.
class EachGcm : public testing::TestWithParam<std::size_t> {
protected:
    EachGcm() { thread_gcm() = usable_gcms()[GetParam()]; }
    ~EachGcm() override { thread_gcm() = usable_gcms().front(); }
};

// Test case 16 of the GCM specification.
class AeadKnownAnswer : public EachGcm {
protected:
    const Aead aead{hex_array("feffe9928665731c6d6a8f9467308308feffe9928665731c6d6a8f9467308308")};
    const Nonce nonce{0xcafebabe, 0xfacedbaddecaf888};
    const Bytes associated = hex("feedfacedeadbeeffeedfacedeadbeefabaddad2");
    const Bytes plain =
        hex("d9313225f88406e5a55909c5aff5269a86a7a9531534f7da2e4c303d8a318a72"
            "1c3c0c95956809532fcf0e2449a6b525b16aedf5aa0de657ba637b39");
    const Bytes sealed =
        hex("522dc1f099567d07f47f37a32a84427d643a8cdcbfe5c0c97598a2bd2555d1aa"
            "8cb08e48590dbb3da7b08b1056828838c5f61e6393ba7a0abcc9f662"
            "76fc6ece0f4e1768cddf8853bb2d551b");
};

TEST_P(AeadKnownAnswer, SealsAndOpensInPlace) {
    Bytes buffer = plain;
    buffer.resize(sealed.size());
    aead.seal(nonce, associated, ByteView(buffer).first(plain.size()), buffer.data());
    EXPECT_EQ(buffer, sealed);
    ASSERT_TRUE(aead.open(nonce, associated, buffer, buffer.data()));
    buffer.resize(plain.size());
    EXPECT_EQ(buffer, plain);
}

TEST_P(AeadKnownAnswer, RefusesAnyChange) {
    Bytes opened(plain.size());
    for (std::size_t i = 0; i < sealed.size(); ++i) {
        Bytes changed = sealed;
        changed[i] ^= 1;
        EXPECT_FALSE(aead.open(nonce, associated, changed, opened.data())) << i;
    }
    EXPECT_FALSE(aead.open({0, nonce.counter}, associated, sealed, opened.data()));
    EXPECT_FALSE(aead.open(nonce, {}, sealed, opened.data()));
    EXPECT_FALSE(aead.open(nonce, associated, ByteView(sealed).first(tag_size - 1), opened.data()));
}

// Test case 13.
TEST_P(EachGcm, SealsAnEmptyMessage) {
    Bytes tag(tag_size);
    Aead(SecretKey{}).seal({}, {}, {}, tag.data());
    EXPECT_EQ(to_hex(tag), "530f8afbc74536b9a963b4f1c4cb738b");
}

// With a nonce of zeros.
Bytes sealed_by_openssl(const SecretKey& key, ByteView associated, ByteView plain) {
    const std::unique_ptr<EVP_CIPHER_CTX, decltype(&EVP_CIPHER_CTX_free)> context(EVP_CIPHER_CTX_new(),
                                                                                  EVP_CIPHER_CTX_free);
    const std::array<std::uint8_t, 12> iv{};
    Bytes sealed(plain.size() + tag_size);
    int size = 0;
    EVP_EncryptInit(context.get(), EVP_aes_256_gcm(), key.data(), iv.data());
    EVP_EncryptUpdate(context.get(), nullptr, &size, associated.data(), static_cast<int>(associated.size()));
    EVP_EncryptUpdate(context.get(), sealed.data(), &size, plain.data(), static_cast<int>(plain.size()));
    EVP_EncryptFinal(context.get(), &sealed[plain.size()], &size);
    EVP_CIPHER_CTX_ctrl(context.get(), EVP_CTRL_GCM_GET_TAG, tag_size, &sealed[plain.size()]);
    return sealed;
}

// The wide code has a path for each number of blocks, and another where the counter's low byte wraps.
TEST_P(EachGcm, AgreesWithOpenSslAtEverySize) {
    SeededRandom random(1);
    Bytes text(66000);
    random.fill(text);
    for (std::size_t size = 0; size < text.size(); size += size < 2100 ? 1 : 997) {
        const SecretKey key = random.array<32>();
        const ByteView associated = ByteView(text).last(random.number() % 64);
        const ByteView plain = ByteView(text).first(size);
        const Aead aead(key);
        Bytes buffer(size + tag_size);
        aead.seal({}, associated, plain, buffer.data());
        ASSERT_EQ(buffer, sealed_by_openssl(key, associated, plain)) << size;
        ASSERT_TRUE(aead.open({}, associated, buffer, buffer.data())) << size;
        ASSERT_TRUE(std::ranges::equal(plain, ByteView(buffer).first(size))) << size;
    }
}

const auto all_gcms = testing::Range<std::size_t>(0, usable_gcms().size());
const auto name_of_gcm = [](const auto& each) { return std::string(usable_gcms()[each.param].name); };
INSTANTIATE_TEST_SUITE_P(Gcm, EachGcm, all_gcms, name_of_gcm);
INSTANTIATE_TEST_SUITE_P(Gcm, AeadKnownAnswer, all_gcms, name_of_gcm);

// As many as there can be workers, which is more than glibc has namespaces for.
TEST(UnsharedGcm, TakesTheSameKeysAndIsACopyOnlyWhereThatHelps) {
    const SecretKey key{1};
    const Aead aead(key);
    const Bytes plain(100, 7);
    std::set<Gcm::Crypt> copies;
    for (std::size_t worker = 0; worker < max_workers; ++worker) {
        Bytes sealed(plain.size() + tag_size);
        std::thread([&] {
            thread_gcm() = unshared_gcm();
            copies.insert(thread_gcm().encrypt);
            aead.seal({}, {}, plain, sealed.data());
        }).join();
        EXPECT_EQ(sealed, sealed_by_openssl(key, {}, plain)) << worker;
    }
    if (ipsec_mb_version().starts_with("1.3")) {
        EXPECT_GE(copies.size(), 4);
    } else {
        EXPECT_EQ(copies.size(), 1);
    }
}

}  // namespace
}  // namespace xylem
