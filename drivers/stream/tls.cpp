#include "drivers/stream/tls.hpp"

#include <openssl/err.h>
#include <openssl/ssl.h>

#include "common/failure.hpp"
#include "drivers/io/socket.hpp"
#include "drivers/stream/layers.hpp"

namespace xylem {
namespace {

template <typename Object>
using Owned = std::unique_ptr<Object, void (*)(Object*)>;

std::string take_openssl_error() {
    const char* reason = ERR_reason_error_string(ERR_peek_error());
    ERR_clear_error();
    return std::string("TLS: ") + (reason != nullptr ? reason : "the connection failed");
}

void require(bool succeeded) {
    if (!succeeded) {
        throw Failure("cannot set up " + take_openssl_error());
    }
}

Owned<EVP_PKEY> key_of(const Identity& identity) {
    SecretKey seed = identity.seed();
    Owned<EVP_PKEY> key(EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, nullptr, seed.data(), seed.size()),
                        EVP_PKEY_free);
    OPENSSL_cleanse(seed.data(), seed.size());
    require(key != nullptr);
    return key;
}

Owned<X509> make_certificate(EVP_PKEY* key, const std::string& common_name) {
    Owned<X509> owned(X509_new(), X509_free);
    require(owned != nullptr);
    X509* certificate = owned.get();
    X509_NAME* name = X509_get_subject_name(certificate);
    require(X509_set_version(certificate, X509_VERSION_3) == 1 &&
            ASN1_INTEGER_set(X509_get_serialNumber(certificate), 1) == 1 &&
            X509_NAME_add_entry_by_txt(name, "CN", MBSTRING_ASC, bytes_of(common_name).data(), -1, -1, 0) ==
                1 &&
            X509_set_issuer_name(certificate, name) == 1 &&
            X509_gmtime_adj(X509_getm_notBefore(certificate), 0) != nullptr &&
            ASN1_TIME_set_string(X509_getm_notAfter(certificate), "99991231235959Z") == 1 &&
            X509_set_pubkey(certificate, key) == 1 && X509_sign(certificate, key, nullptr) > 0);
    return owned;
}

// Empty for an IP address, which RFC 6066 does not allow here.
std::string server_name(const PeerUri& uri) {
    const std::string& host = uri.is_socks() ? uri.socks_target.host : uri.address.host;
    const std::string& name = uri.sni.empty() || parse_ip_literal(uri.sni) ? host : uri.sni;
    return parse_ip_literal(name) ? "" : name.substr(0, name.find_last_not_of('.') + 1);
}

// OpenSSL on the lower carrier itself. Asio's TLS stream would hold some 70 KiB for each idle link.
class TlsCarrier final : public Layer {
public:
    TlsCarrier(std::unique_ptr<Carrier> lower, const PeerUri& uri, UriUse use, const TlsContext& context)
        : Layer(std::move(lower)), ssl_(SSL_new(context.get()), SSL_free) {
        require(ssl_ != nullptr);
        BIO* bio = BIO_new(bio_method());
        require(bio != nullptr);
        BIO_set_data(bio, this);
        SSL_set_bio(ssl_.get(), bio, bio);
        if (use == UriUse::listen) {
            SSL_set_min_proto_version(ssl_.get(), TLS1_3_VERSION);
            SSL_set_accept_state(ssl_.get());
            return;
        }
        if (const std::string name = server_name(uri); !name.empty()) {
            require(SSL_set_tlsext_host_name(ssl_.get(), name.c_str()) == 1);
        }
        SSL_set_connect_state(ssl_.get());
    }

    Moved read(ByteSpan into) override {
        reads_left_ = max_reads_per_turn;
        const std::size_t size = repeat(SSL_read_ex, into);
        may_hold_more_ = size == into.size();
        return result_of(size);
    }

    Moved write(ByteView bytes) override { return result_of(repeat(SSL_write_ex, bytes)); }

    void await_readable(Callback callback) override {
        may_hold_more_ || !error_.empty() ? defer(std::move(callback))
                                          : Layer::await_readable(std::move(callback));
    }

private:
    // Records without data never fill the caller's buffer, so a stream of them would keep the thread here.
    static constexpr int max_reads_per_turn = 32;

    void run_handshake() override {
        reads_left_ = max_reads_per_turn;
        const int result = SSL_do_handshake(ssl_.get());
        if (result == 1) {
            succeed();
        } else if (note_error(result); !error_.empty()) {
            fail(error_ + " (in the TLS handshake; do both ends use TLS?)");
        } else if (SSL_want_write(ssl_.get())) {
            lower().await_writable([this] { run_handshake(); });
        } else {
            lower().await_readable([this] { run_handshake(); });
        }
    }

    // OpenSSL moves one record at a time.
    template <typename Transfer, typename Span>
    std::size_t repeat(Transfer transfer, Span bytes) {
        std::size_t total = 0;
        while (total < bytes.size() && error_.empty()) {
            std::size_t size = 0;
            if (transfer(ssl_.get(), &bytes[total], bytes.size() - total, &size) != 1) {
                note_error(0);
                break;
            }
            total += size;
        }
        return total;
    }

    // An error waits until the bytes before it have been handed over.
    [[nodiscard]] Moved result_of(std::size_t size) const {
        return size != 0 || error_.empty() ? Moved(size) : tl::make_unexpected(error_);
    }

    void note_error(int result) {
        const int kind = SSL_get_error(ssl_.get(), result);
        if (error_.empty() && kind != SSL_ERROR_WANT_READ && kind != SSL_ERROR_WANT_WRITE) {
            error_ = kind == SSL_ERROR_ZERO_RETURN ? closed_by_peer : take_openssl_error();
        }
        ERR_clear_error();
    }

    int tell_openssl(BIO* bio, const Moved& size, int direction) {
        BIO_clear_retry_flags(bio);
        if (!size) {
            error_ = size.error();
        } else if (*size == 0) {
            BIO_set_flags(bio, direction | BIO_FLAGS_SHOULD_RETRY);
        }
        return size && *size != 0 ? static_cast<int>(*size) : -1;
    }

    static int bio_read(BIO* bio, char* data, int size) {
        auto& self = *static_cast<TlsCarrier*>(BIO_get_data(bio));
        const ByteSpan into(reinterpret_cast<std::uint8_t*>(data), static_cast<std::size_t>(size));
        return self.tell_openssl(bio, --self.reads_left_ < 0 ? 0 : self.lower().read(into), BIO_FLAGS_READ);
    }

    static int bio_write(BIO* bio, const char* data, int size) {
        auto& self = *static_cast<TlsCarrier*>(BIO_get_data(bio));
        const ByteView bytes = bytes_of({data, static_cast<std::size_t>(size)});
        return self.tell_openssl(bio, self.lower().write(bytes), BIO_FLAGS_WRITE);
    }

    static const BIO_METHOD* bio_method() {
        static const BIO_METHOD* const method = [] {
            BIO_METHOD* made = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "carrier");
            require(made != nullptr);
            BIO_meth_set_read(made, bio_read);
            BIO_meth_set_write(made, bio_write);
            BIO_meth_set_ctrl(made,
                              [](BIO*, int command, long, void*) { return long{command == BIO_CTRL_FLUSH}; });
            return made;
        }();
        return method;
    }

    Owned<SSL> ssl_;
    std::string error_;
    int reads_left_ = 0;
    bool may_hold_more_ = true;  // OpenSSL reads ahead, also in the handshake.
};

}  // namespace

TlsContext::TlsContext(const Identity& identity) : context_(SSL_CTX_new(TLS_method()), SSL_CTX_free) {
    require(context_ != nullptr);
    const auto key = key_of(identity);
    const auto certificate = make_certificate(key.get(), to_hex(identity.key()));
    require(SSL_CTX_use_certificate(get(), certificate.get()) == 1 &&
            SSL_CTX_use_PrivateKey(get(), key.get()) == 1 &&
            SSL_CTX_set_min_proto_version(get(), TLS1_2_VERSION) == 1);
    SSL_CTX_set_options(get(), SSL_OP_NO_RENEGOTIATION);
    SSL_CTX_set_num_tickets(get(), 0);
    SSL_CTX_set_session_cache_mode(get(), SSL_SESS_CACHE_OFF);
    SSL_CTX_set_read_ahead(get(), 1);
    SSL_CTX_set_mode(get(), SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                SSL_MODE_RELEASE_BUFFERS);
}

std::unique_ptr<Carrier> add_tls(std::unique_ptr<Carrier> lower, const PeerUri& uri, UriUse use,
                                 const TlsContext& context) {
    return std::make_unique<TlsCarrier>(std::move(lower), uri, use, context);
}

}  // namespace xylem
