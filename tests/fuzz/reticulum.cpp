// What a Reticulum node hears: from neighbours, inside a link, from local programs, from modems and from
// disk.
#include <bzlib.h>

#include "controlplane/reticulum/core/files.hpp"
#include "controlplane/reticulum/core/msgpack.hpp"
#include "controlplane/reticulum/core/rpc.hpp"
#include "drivers/serial/modem.hpp"
#include "tests/fuzz/script.hpp"

namespace xylem::rns::fuzzing {
namespace {

using fuzz::concat;
using fuzz::octets;
using fuzz::require;

// The first byte: whether the node has a link to a peer, and who uses it.
enum class Scene : std::uint8_t { no_link, accepts, initiates, receives_file, sends_file, count };

enum class Kind : std::uint8_t {
    packet,     // The interface; a packet.
    coded,      // A packet, which gets a valid access code.
    encrypted,  // For the node's destination.
    sealed,     // The context; what the peer seals on the link.
    clear,      // The packet type; the context; what the peer sends on the link as it is.
    resource,   // Flags; data that the peer sends honestly.
    stream,     // Flags; the data of a resource after any compression, in validly advertised parts.
    wait,       // Seconds.
    bounce,     // An interface, which goes down and comes up.
    call,       // Of a local program that has proved itself.
    exchange,   // The same, from the start of its connection.
    saved,      // A path table, or nothing for the true one.
    modem,      // The kind of modem; bytes from the serial line.
    count,
};
using Input = fuzz::Step<Kind>;

const PrivateIdentity& identity(std::size_t number) {
    static const std::array all{PrivateIdentity(SeededRandom(1).array<64>()),
                                PrivateIdentity(SeededRandom(2).array<64>()),
                                PrivateIdentity(SeededRandom(3).array<64>())};
    return all[number];
}

Hash destination(std::size_t number) {
    return identity(number).destination(name_hash("test"));
}

InterfaceSetup interface(std::size_t number) {
    static const std::array<InterfaceConfig, 5> configs{
        {{.type = InterfaceType::tcp_server, .ingress_control = false},
         {.type = InterfaceType::tcp_client, .mode = Mode::gateway},
         {.type = InterfaceType::serial, .mode = Mode::roaming},
         {.type = InterfaceType::local},
         {.type = InterfaceType::udp, .network_name = "n"}}};
    return {std::make_shared<InterfaceConfig>(configs[number]), std::to_string(number)};
}

// It takes everything, and echoes.
class Echo final : public LinkUser {
public:
    Echo(Link*& link, bool answers) : link_(link), answers_(answers) {}

    void opened(Link& link) override { link_ = &link; }
    void closed(const std::string& /*reason*/) override { link_ = nullptr; }
    void got_message(Link& link, const Channel::Message& message) override {
        if (answers_ && link.channel().has_room() && message.body.size() <= link.channel().max_body()) {
            link.channel().send(message.type, message.body);
        }
    }
    void requested(Link& link, const Hash& request, const Hash& /*path*/, ByteView value) override {
        link.respond(request, value);
    }
    bool wants(Link& /*link*/, const Advertisement& /*about*/) override { return answers_; }
    bool got_segment(Link& /*link*/, const Advertisement& /*about*/, ByteView data) override {
        require(data.size() <= max_segment + 1, "decompression is bounded");
        return true;
    }

private:
    Link*& link_;
    bool answers_;
};

struct Node final : Wires {
    explicit Node(std::size_t number) : random(number), stack({identity(number), random, *this}) {}

    bool transmit(InterfaceId interface, ByteView packet) override {
        if (interface == 1) {
            sent.push_back(to_bytes(packet));
        }
        return true;
    }

    void run() {
        stack.handle_timeout();
        while (stack.poll()) {
        }
    }

    SeededRandom random;
    std::vector<Bytes> sent;  // On the first interface.
    Link* link = nullptr;
    Stack stack;
};

// The node under test, and a real peer on its first interface.
class Stage {
public:
    explicit Stage(Scene scene) : has_peer_(scene != Scene::no_link) {
        wait(0s);
        for (std::size_t number = 0; number < interfaces_.size(); ++number) {
            interfaces_[number] = node_.stack.add_interface(interface(number));
        }
        serve(node_, 0, [this, scene] { return user_for(scene); });
        if (has_peer_) {
            const auto peer_user = [this] { return std::make_unique<Echo>(peer_.link, false); };
            peer_.stack.add_interface(interface(0));
            serve(peer_, 1, peer_user);
            scene == Scene::initiates ? node_.stack.connect(destination(1), user_for(scene))
                                      : peer_.stack.connect(destination(0), peer_user());
            settle();
            require(peer_.link != nullptr, "the link opens");
        }
    }

    void take(const Input& step) {
        Transport& transport = node_.stack.transport;
        WireReader reader(step.body);
        const auto first = reader.be<std::uint8_t>();
        InterfaceId& named = interfaces_[first % interfaces_.size()];
        switch (step.kind) {
            case Kind::packet:
                transport.handle_packet(named, to_bytes(reader.rest()), Signal());
                break;
            case Kind::coded:
                if (static const AccessCode code("n", "", interface(4).config->code_size());
                    step.body.size() >= 2) {
                    transport.handle_packet(interfaces_[4], code.apply(step.body));
                }
                break;
            case Kind::encrypted:
                transport.handle_packet(
                    named, wire_of({.destination = destination(0),
                                    .payload = *identity(0).encrypt(step.body, {}, peer_.random)}));
                break;
            case Kind::wait:
                wait(first * (first < 200 ? 1s : 600s));
                break;
            case Kind::bounce:
                node_.stack.remove_interface(named);
                named = node_.stack.add_interface(interface(first % interfaces_.size()));
                break;
            case Kind::call:
                answer_call(node_.stack, {}, step.body);
                break;
            case Kind::exchange:
                exchange(step.body);
                break;
            case Kind::saved:
                load(step.body);
                break;
            case Kind::modem:
                hear_modem(first, reader.rest());
                break;
            default:
                if (peer_.link != nullptr) {
                    use_link(*peer_.link, step.kind, first, reader);
                }
        }
        settle();
    }

    [[nodiscard]] Bytes saved_paths() const { return node_.stack.transport.save_paths(); }

    static Bytes wire_of(const Packet& packet) {
        Bytes wire;
        encode(packet, wire);
        return wire;
    }

private:
    static void serve(Node& node, std::size_t number, std::function<std::unique_ptr<LinkUser>()> accept) {
        node.stack.add_destination(
            {.name = "test", .identity = &identity(number), .proves = true, .accept = std::move(accept)});
    }

    std::unique_ptr<LinkUser> user_for(Scene scene) {
        if (scene == Scene::receives_file) {
            return make_file_receiver(job_, "",
                                      [](const std::string&, ByteView, bool, bool) { return true; });
        }
        return scene == Scene::sends_file ? make_file_sender(job_, file_)
                                          : std::make_unique<Echo>(node_.link, true);
    }

    void wait(Duration time) {
        now_ += time;
        for (Node* node : {&node_, &peer_}) {
            node->stack.transport.set_time(now_, WallTime(now_.time_since_epoch() + 500'000h));
        }
    }

    void settle() {
        for (int round = 0; round < 12 && (round == 0 || !peer_.sent.empty() || !node_.sent.empty());
             ++round) {
            for (const Bytes& wire : std::exchange(peer_.sent, {})) {
                node_.stack.transport.handle_packet(interfaces_[0], wire);
            }
            node_.run();
            for (const Bytes& wire : std::exchange(node_.sent, {})) {
                if (has_peer_) {
                    peer_.stack.transport.handle_packet(1, wire);
                }
            }
            peer_.run();
        }
    }

    static void use_link(Link& link, Kind kind, std::uint8_t first, WireReader& reader) {
        const std::optional<Hash> request = (first & 24) != 0 ? std::optional(Hash()) : std::nullopt;
        if (kind == Kind::sealed) {
            link.send_sealed(static_cast<Context>(first), reader.rest());
        } else if (kind == Kind::clear) {
            const auto context = static_cast<Context>(reader.be<std::uint8_t>());
            link.send_clear(static_cast<PacketType>(first % 4), context, reader.rest());
        } else if (kind == Kind::resource) {
            link.send_resource({.data_size = reader.rest().size(), .request = request, .flags = first},
                               [data = to_bytes(reader.rest())](std::uint64_t, std::size_t) { return data; });
        } else {
            const Bytes part = link.seal(concat({Bytes(4), reader.rest()}));
            const Bytes salt(4);
            const Digest hash = sha256({reader.rest(), salt});
            link.send_sealed(
                Context::advertisement,
                encode(Advertisement{part.size(), 2 * max_segment, 1, hash, salt, hash, 1, 1, request, first,
                                     to_bytes(ByteView(sha256({part, salt})).first(4))}));
            link.send_clear(PacketType::data, Context::part, part);
        }
    }

    void exchange(ByteView bytes) {
        SeededRandom random(0);
        RpcExchange rpc({1}, random, [this](ByteView call) { return answer_call(node_.stack, {}, call); });
        rpc.handle(bytes.first(bytes.size() / 2));
        rpc.handle(bytes.subspan(bytes.size() / 2));
    }

    // As at a start: the paths return with their interfaces.
    void load(ByteView saved) {
        Node restarted(0);
        Transport& transport = restarted.stack.transport;
        transport.set_time(now_, node_.stack.transport.wall);
        const bool is_taken =
            transport.paths.load(saved.empty() ? saved_paths() : saved, now_, transport.wall);
        require(is_taken || !saved.empty(), "saved paths load");
        restarted.stack.add_interface(interface(1));
        answer_call(restarted.stack, {}, pack({{"get", "path_table"}}));
        restarted.run();
    }

    void hear_modem(std::uint8_t kind, ByteView bytes) const {
        static const std::array<InterfaceConfig, 3> configs{
            {{.type = InterfaceType::serial},
             {.type = InterfaceType::kiss, .flow_control = true},
             {{.frequency = 0x33000000, .bandwidth = 0x20000, .spreading_factor = 8, .coding_rate = 5},
              "",
              InterfaceType::rnode}}};
        const std::unique_ptr<Modem> modem = Modem::make(configs[kind % configs.size()]);
        modem->start(now_);
        modem->advance(now_ + 2s);
        modem->receive(bytes.first(bytes.size() / 2), now_ + 2s);
        modem->receive(bytes.subspan(bytes.size() / 2), now_ + 2s);
        modem->advance(now_ + 3s);
        modem->stop();
    }

    bool has_peer_;
    Instant now_{1h};
    const FileJob job_{identity(0), false, [](const auto&) { return true; }, [](double, std::uint64_t) {},
                       [](const auto&) {}};
    const OfferedFile file_{"f", 100, [](std::uint64_t, std::size_t size) { return Bytes(size); }};
    Node node_{0};
    Node peer_{1};
    std::array<InterfaceId, 5> interfaces_{};
};

void run(ByteView input) {
    WireReader reader(input);
    Stage stage(static_cast<Scene>(reader.be<std::uint8_t>() % static_cast<unsigned>(Scene::count)));
    for (const Input& step : fuzz::steps_of<Kind>(reader.rest())) {
        stage.take(step);
    }
}

Bytes compressed_zeros(std::size_t size) {
    std::vector<char> zeros(size);
    Bytes packed(200);
    auto packed_size = static_cast<unsigned>(packed.size());
    require(BZ2_bzBuffToBuffCompress(reinterpret_cast<char*>(packed.data()), &packed_size, zeros.data(),
                                     static_cast<unsigned>(size), 1, 0, 0) == BZ_OK,
            "zeros compress");
    packed.resize(packed_size);
    return packed;
}

// Of a third node, and on their way to it.
std::vector<std::vector<Input>> transit_scripts() {
    const auto on = [](int number, const Packet& packet) {
        return Input{Kind::packet, concat({octets(number), Stage::wire_of(packet)})};
    };
    const Hash far = destination(2);
    const Bytes signed_announce = sign_announce(identity(2), name_hash("test"), {0, 0, 0, 0, 0, 0, 1}, {},
                                                stamp_trailer(Bytes(stamp_size), 12));
    const Packet announced{.type = PacketType::announce, .destination = far, .payload = signed_announce};
    const Input announce = on(1, announced);
    const Bytes keys = concat({identity(1).keys, Signalling().bytes()});
    const Packet request{PacketType::link_request, Target::single, far, Context::none, keys, 0,
                         identity(0).hash()};
    const Packet data{.destination = far, .payload = keys, .transport = identity(0).hash()};
    const Hash link = link_id_of(request);
    const Bytes proof = concat({Bytes(64), identity(2).exchange(), Signalling().bytes()});
    const auto plain = [&](std::string_view name, ByteView payload) {
        return on(0, {.target = Target::plain, .destination = plain_destination(name), .payload = payload});
    };
    const auto call = [&](const Packed& map) {
        return std::vector<Input>{announce, {Kind::call, pack(map)}};
    };
    const Input seconds{Kind::wait, {9}};
    Stage stage(Scene::no_link);
    stage.take(announce);
    std::vector<std::vector<Input>> scripts{
        {announce, seconds, {Kind::bounce, {1}}, {Kind::saved}, {Kind::wait, {255}}},
        {{Kind::saved, stage.saved_paths()}},
        {{Kind::coded, Stage::wire_of(announced)}, {Kind::encrypted, {0, 1}}},
        {announce, on(0, request), on(1, {PacketType::proof, Target::link, link, Context::link_proof, proof}),
         on(0, {PacketType::data, Target::link, link, Context::none, keys})},
        {announce, on(0, data), on(1, {PacketType::proof, Target::single, truncated(data.hash()), {}, keys})},
        {plain("rnstransport.path.request", concat({far, link})), announce, seconds},
        {announce, seconds, plain("rnstransport.path.request", concat({far, far, link})), seconds},
        {plain("rnstransport.tunnel.synthesize", concat({identity(1).keys, Bytes(112)})),
         on(0, announced),
         {Kind::bounce, {0}}},
        call({{"drop", "path"}, {"destination_hash", binary(far)}}),
        call({{"blackhole_identity", binary(identity(2).hash())}, {"until", 1.5e9}, {"reason", "r"}})};
    for (const char* what :
         {"interface_stats", "path_table", "rate_table", "next_hop", "blackholed_identities"}) {
        scripts.push_back(call({{"get", what}, {"destination_hash", binary(far)}, {"max_hops", 3}}));
    }
    return scripts;
}

Bytes rpc_connection() {
    WireWriter writer;
    for (const Bytes& message :
         {concat({bytes_of("{sha256}"), hmac(octets(1), {SeededRandom(0).array<20>()})}),
          to_bytes(bytes_of("#CHALLENGE#abc")), to_bytes(bytes_of("#WELCOME#")),
          pack({{"get", "link_count"}})}) {
        writer.be<std::uint32_t>(message.size()).bytes(message);
    }
    return writer.take();
}

Bytes modem_bytes(int kind) {
    Bytes line = octets(kind);
    for (const Bytes& frame : {octets(8, 0x46), octets(0x50, 1, 80), octets(1, 0x33, 0, 0, 0),
                               octets(2, 0, 2, 0, 0), octets(3, 0), octets(4, 8), octets(5, 5), octets(6, 1),
                               octets(0x24, 9), octets(0x0f, 1), Bytes(20), octets(0, 0xc0, 0x7e)}) {
        (kind == 0 ? hdlc : kiss).put(line, frame);
    }
    return line;
}

std::vector<Bytes> seeds() {
    std::vector<Bytes> all;
    const auto add = [&](Scene scene, const std::vector<Input>& steps) {
        all.push_back(concat({octets(scene), fuzz::script_of(steps)}));
    };
    for (const std::vector<Input>& steps : transit_scripts()) {
        add(Scene::no_link, steps);
    }
    add(Scene::no_link, {{Kind::exchange, rpc_connection()}});
    for (const int kind : {0, 1, 2}) {
        add(Scene::no_link, {{Kind::modem, modem_bytes(kind)}});
    }
    const auto sealed = [](Context context, ByteView plain) {
        return Input{Kind::sealed, concat({octets(context), plain})};
    };
    const auto request = [](std::string_view path, const Packed& value) {
        return concat({octets(0x93, 0xcb), Bytes(8), octets(0xc4, 16), truncated(sha256({bytes_of(path)})),
                       pack(value)});
    };
    const Input identify = sealed(Context::identify, concat({identity(1).keys, Bytes(64)}));
    const Digest hash{1};
    const Input advertisement =
        sealed(Context::advertisement,
               encode(Advertisement{1 << 20, 1 << 20, 9, hash, Bytes(4), hash, 1, 2, {}, 1, Bytes(8)}));
    const Bytes metadata = pack({{"name", binary(bytes_of("f"))}});
    for (const Scene scene : {Scene::accepts, Scene::initiates}) {
        add(scene, {sealed(Context::channel, octets(0, 1, 0, 1, 0, 1, 7)),
                    sealed(Context::channel, octets(0, 1, 0, 0, 0, 0))});
        add(scene,
            {sealed(Context::request, request("p", 1)), {Kind::clear, octets(0, Context::keepalive, 0xff)}});
        add(scene, {sealed(Context::response, concat({octets(0x92, 0xc4, 16), Bytes(17)})), identify});
    }
    add(Scene::accepts, {advertisement,
                         sealed(Context::hashmap_update, concat({hash, pack({1, binary(Bytes(8))})})),
                         {Kind::wait, {30}},
                         sealed(Context::sender_cancel, hash)});
    add(Scene::accepts,
        {{Kind::resource, concat({octets(Advertisement::is_request), request("p", std::string(200, 'a'))})}});
    for (const std::size_t size : {std::size_t{100}, 4 * max_segment}) {
        add(Scene::accepts, {{Kind::stream, concat({octets(3), compressed_zeros(size)})}});
    }
    add(Scene::receives_file,
        {identify, {Kind::stream, concat({octets(33, 0, 0, metadata.size()), metadata, Bytes(9)})}});
    add(Scene::sends_file, {identify,
                            sealed(Context::request, request("fetch_file", "f")),
                            sealed(Context::part_request, Bytes(41)),
                            {Kind::wait, {30}}});
    return all;
}

}  // namespace
}  // namespace xylem::rns::fuzzing

const xylem::fuzz::Target xylem::fuzz::reticulum_target{"reticulum", rns::fuzzing::run, rns::fuzzing::seeds};
