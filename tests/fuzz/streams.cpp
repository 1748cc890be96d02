// What comes in on a peering's stream, from a proxy, and by multicast.
#include <boost/asio/io_context.hpp>

#include "controlplane/peering/link/link.hpp"
#include "drivers/stream/layers.hpp"
#include "tests/fuzz/script.hpp"

namespace xylem::fuzz::streams {
namespace {

// The first step says what the others are fed to.
enum class Scene : std::uint8_t {
    listener,
    dialer,
    records,
    beacon,
    socks,
    websocket_listener,
    websocket_dialer,
    count
};
enum class Kind : std::uint8_t { raw, frame, converse, rekey, wait, count };

const Identity& identity(bool is_ours) {
    static const std::array both{Identity(SecretKey{1}), Identity(SecretKey{2})};
    return both[is_ours ? 1 : 0];
}

// Returns how much the reader took.
std::size_t give(FrameReader& reader, ByteView wire) {
    const ByteSpan space = reader.space();
    const std::size_t size = std::min(wire.size(), space.size());
    put_bytes(space.data(), wire.first(size));
    reader.received(size);
    return size;
}

// Our link, and a peer that can shake hands honestly and then seal anything.
class LinkScene {
public:
    LinkScene(bool dials, bool peer_is_stock)
        : dials_(dials),
          ours_(identity(true), {.dialer = dials, .password = "p"}, random_, now_),
          peer_is_stock_(peer_is_stock) {}

    void take(const Step<Kind>& step) {
        WireReader reader(step.body);
        if (step.kind == Kind::raw) {
            writer_.put_raw(step.body);
        } else if (step.kind == Kind::frame) {
            const auto type = static_cast<FrameType>(reader.be<std::uint8_t>());
            writer_.put(type, reader.rest());
        } else if (step.kind == Kind::converse) {
            converse();
        } else if (step.kind == Kind::rekey) {
            ours_.request_rekey();
            if (keys_) {
                keys_->request_rekey();
            }
        } else {
            now_ += reader.be<std::uint8_t>() * 200ms;
            ours_.handle_timeout(now_);
        }
        flush();
    }

    [[nodiscard]] const Link& link() const noexcept { return ours_; }

private:
    void flush() {
        for (ByteView wire = writer_.output(); !wire.empty() && !ours_.failure();) {
            const ByteSpan space = ours_.input_space();
            const std::size_t size = std::min({wire.size(), space.size(), 1 + writer_.size() / 3});
            put_bytes(space.data(), wire.first(size));
            wire = wire.subspan(size);
            ours_.handle_read(size);
            while (const auto output = ours_.poll(now_)) {
                if (const auto* frame = std::get_if<Frame>(&*output)) {
                    require(ours_.can_send(frame->type, frame->body.size()),
                            "a link takes only what it could send");
                    ours_.send(frame->type, frame->body, now_);
                }
            }
        }
        writer_.wrote(writer_.size());
    }

    void listen() {
        for (ByteView wire = ours_.output(); !wire.empty(); wire = ours_.output()) {
            ours_.handle_written(give(reader_, wire), now_);
        }
    }

    void converse() {
        if (!std::exchange(has_greeted_, true)) {
            return greet();
        }
        listen();
        for (; const Frame* frame = keys_ ? reader_.peek() : nullptr; reader_.pop()) {
            if (frame->type == FrameType::stream_rekey && !keys_->take_rekey(frame->body, now_)) {
                return keys_.reset();
            }
        }
        if (keys_ && !keys_->handle_timeout(now_)) {
            keys_.reset();
        }
    }

    void greet() {
        const Bytes own = encode_hello(identity(false), "p", 1, {&stream_version, peer_is_stock_ ? 0U : 1U});
        const Bytes theirs = encode_hello(identity(true), "p", 0, {&stream_version, 1});
        writer_.put_raw(own);
        if (peer_is_stock_) {
            return;
        }
        keys_.emplace(StreamKeys::Setup{identity(false), random_, reader_, writer_, identity(true).key(),
                                        psk_of("p"), !dials_, 2min},
                      dials_ ? theirs : own, dials_ ? own : theirs);
        require(keys_->start().has_value(), "the peer starts a handshake");
        flush();
        listen();
        if (reader_.raw().size() < theirs.size() + noise_overhead ||
            !keys_->take_handshake(reader_.raw().subspan(theirs.size(), noise_overhead), now_)) {
            return keys_.reset();
        }
        reader_.skip_raw(theirs.size() + noise_overhead);
    }

    bool dials_;
    SeededRandom random_{1};
    Instant now_{1h};
    Link ours_;
    bool peer_is_stock_;
    bool has_greeted_ = false;
    FrameReader reader_;
    FrameWriter writer_;
    std::optional<StreamKeys> keys_;
};

// Each step is validly sealed as one record, so the frames inside can be broken. True if they were whole.
bool read_records(const std::vector<Step<Kind>>& steps) {
    RecordCipher cipher({});
    FrameReader reader;
    reader.set_key({});
    for (const Step<Kind>& step : steps) {
        Bytes record = WireWriter().be<std::uint32_t>(step.body.size() + tag_size).take();
        record.resize(record_head_size + step.body.size() + tag_size);
        cipher.aead.seal(cipher.next_nonce(), ByteView(record).first(record_head_size), step.body,
                         &record[record_head_size]);
        for (ByteView rest = record; !rest.empty();) {
            rest = rest.subspan(give(reader, rest));
        }
        for (; const Frame* frame = reader.peek(); reader.pop()) {
            require(text_of(step.body).find(text_of(frame->body)) != std::string_view::npos,
                    "a frame lies within its record");
        }
    }
    return reader.error() == nullptr;
}

// Gives each step as one read, and then the end of the stream.
class ScriptedCarrier final : public Carrier {
public:
    ScriptedCarrier(EventLoop& loop, std::vector<Step<Kind>> steps) : loop_(loop), steps_(std::move(steps)) {}

    void open(Opened done) override { done({}); }
    Moved read(ByteSpan into) override {
        if (next_ == steps_.size()) {
            return tl::make_unexpected(closed_by_peer);
        }
        Bytes& body = steps_[next_].body;
        const std::size_t size = std::min(into.size(), body.size());
        put_bytes(into.data(), ByteView(body).first(size));
        body.erase(body.begin(), body.begin() + static_cast<std::ptrdiff_t>(size));
        next_ += body.empty() ? 1 : 0;
        return size;
    }
    Moved write(ByteView bytes) override { return bytes.size(); }
    void await_readable(Callback callback) override { defer(std::move(callback)); }
    void await_writable(Callback callback) override { defer(std::move(callback)); }
    void defer(Callback callback) override { loop_.post(std::move(callback)); }

private:
    EventLoop& loop_;
    std::vector<Step<Kind>> steps_;
    std::size_t next_ = 0;
};

// True if the layer opened.
bool run_layer(Scene scene, std::vector<Step<Kind>> steps) {
    static const PeerUri socks = *parse_peer_uri("socks://u:p@proxy.example:1/peer.example:2", UriUse::dial);
    static const PeerUri websocket = *parse_peer_uri("ws://[::]:1?origin=*.example", UriUse::listen);
    static const PeerUri dialled = *parse_peer_uri("ws://peer.example:1/", UriUse::dial);
    static EventLoop loop;
    auto lower = std::make_unique<ScriptedCarrier>(loop, std::move(steps));
    const std::unique_ptr<Carrier> layer =
        scene == Scene::socks              ? add_socks(std::move(lower), socks)
        : scene == Scene::websocket_dialer ? add_websocket(std::move(lower), dialled, UriUse::dial, loop)
                                           : add_websocket(std::move(lower), websocket, UriUse::listen, loop);
    int endings = 0;
    bool has_opened = false;
    const Callback read = [&] {
        std::array<std::uint8_t, 100> bytes{};
        if (layer->read(bytes)) {
            layer->await_readable(read);
        } else {
            ++endings;
        }
    };
    layer->open([&](const Carrier::Outcome& outcome) {
        has_opened = outcome.has_value();
        if (outcome) {
            layer->await_readable(read);
        } else {
            ++endings;
        }
    });
    loop.context().restart();
    loop.context().poll();
    require(endings == 1, "a carrier ends once when its stream does");
    return has_opened;
}

// True if it got as far as an honest peer does.
bool play(ByteView input) {
    WireReader reader(input);
    const auto selector = reader.be<std::uint8_t>();
    const auto scene = static_cast<Scene>(selector % 128 % static_cast<unsigned>(Scene::count));
    if (scene == Scene::beacon) {
        return decode_beacon(reader.rest(), "p").has_value();
    }
    if (scene == Scene::records) {
        return read_records(steps_of<Kind>(reader.rest()));
    }
    if (scene > Scene::beacon) {
        return run_layer(scene, steps_of<Kind>(reader.rest()));
    }
    LinkScene link(scene == Scene::dialer, selector >= 128);
    for (const Step<Kind>& step : steps_of<Kind>(reader.rest())) {
        if (!link.link().failure()) {
            link.take(step);
        }
    }
    return link.link().is_up() && !link.link().failure();
}

void run(ByteView input) {
    play(input);
}

std::vector<Bytes> seeds() {
    using enum Kind;
    std::vector<Bytes> all{concat({octets(Scene::beacon), encode_beacon({identity(false).key(), 1}, "p")})};
    const auto add = [&](auto selector, const std::vector<Step<Kind>>& steps) {
        all.push_back(concat({octets(selector), script_of(steps)}));
    };
    const auto text = [](std::string_view bytes) { return Step<Kind>{raw, to_bytes(bytes_of(bytes))}; };
    const Step<Kind> traffic{frame, octets(FrameType::traffic, 1, 2, 3)};
    for (const int scene : {0, 1}) {
        add(scene, {{raw, encode_hello(identity(false), "p", 1, octets(7))}, {raw, octets(2, 9, 0, 1, 1)}});
        add(scene + 128, {{converse}, traffic, {wait, {6}}, {raw, octets(0x82, 0, 4, 0)}});
        add(scene, {{converse}, traffic, {frame, octets(FrameType::marker, 0)}, {frame, octets(99)}});
        add(scene, {{converse}, traffic, {rekey}, {wait, {1}}, {converse}, {converse}, {converse}, traffic});
    }
    add(Scene::records, {{raw, octets(2, 9, 0, 1, 1)}, {raw, octets(2, 18, 0)}});
    add(Scene::socks, {{raw, octets(5, 2)}, {raw, octets(1, 0)}, {raw, octets(5, 0, 0, 3, 1, 'a', 0, 1, 9)}});
    add(Scene::socks, {{raw, octets(5, 0, 5, 0, 0, 1, 1, 2, 3, 4, 0, 1)}});
    add(Scene::websocket_listener,
        {text("GET /?a HTTP/1.1\r\nHost: h\r\nOrigin: http://a.example\r\nConnection: upgrade\r\n"
              "Upgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Protocol: a, ygg-ws\r\n"
              "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"),
         {raw, octets(0x82, 0x81, 0, 0, 0, 0, 1, 0x89, 0x80, 0, 0, 0, 0)},
         {raw, octets(0x88, 0x82, 0, 0, 0, 0, 3, 0xe8)}});
    for (const Bytes& seed : all) {
        require(play(seed), "an honest stream is taken");
    }
    add(Scene::websocket_listener, {text("GET /health HTTP/1.1\r\n\r\n")});
    add(Scene::websocket_dialer, {text("HTTP/1.1 101 S\r\nConnection: upgrade\r\nUpgrade: websocket\r\n"
                                       "Sec-WebSocket-Accept: A\r\nSec-WebSocket-Protocol: ygg-ws\r\n\r\n")});
    return all;
}

}  // namespace
}  // namespace xylem::fuzz::streams

const xylem::fuzz::Target xylem::fuzz::streams_target{"streams", streams::run, streams::seeds};
