#include "controlplane/reticulum/service/io_thread.hpp"

namespace xylem::rns {

IoThread::IoThread(const KeyPair& secrets, Role role, bool stamps)
    : identity(secrets),
      stack({identity, random, *this, stamps ? &background : nullptr, role == Role::transport}),
      role_(role) {
    touch();
}

void IoThread::post(std::function<void()> work) {
    loop.post([this, work = std::move(work)] {
        touch();
        work();
    });
}

// The time stands still for the rest of the loop's turn.
void IoThread::touch() {
    if (!std::exchange(will_settle_, true)) {
        stack.transport.set_time(Clock::now(), std::chrono::system_clock::now());
        loop.post([this] { settle(); });
    }
}

void IoThread::settle() {
    will_settle_ = false;
    stack.transport.set_time(Clock::now(), std::chrono::system_clock::now());
    stack.handle_timeout();
    while (const auto output = stack.poll()) {
        if (on_output) {
            on_output(*output);
        }
    }
    timer_.set_by(stack.next_deadline());
    if (on_settled) {
        on_settled();
    }
}

InterfaceId IoThread::attach(Line& line, const SharedConfig& config, const std::string& client,
                             bool is_lasting) {
    touch();
    attaching_ = {&line, &volumes[config->name]};  // The stack may send on it at once.
    const InterfaceId id =
        stack.add_interface({config, client.empty() ? config->name : config->name + '/' + client, is_lasting,
                             role_ == Role::program});
    return lines_.emplace(id, attaching_).first->first;
}

void IoThread::detach(InterfaceId line) {
    touch();
    stack.remove_interface(line);
    lines_.erase(line);
}

void IoThread::receive(InterfaceId line, ByteView packet, const std::optional<Signal>& signal) {
    touch();
    TrafficCounters& counted = *lines_.at(line).volumes;
    ++counted.rx_packets;
    counted.rx_bytes += packet.size();
    stack.transport.handle_packet(line, packet, signal);
}

bool IoThread::transmit(InterfaceId interface, ByteView packet) {
    const auto line = lines_.find(interface);
    const Attached& attached = line != lines_.end() ? line->second : attaching_;
    if (!attached.line->send(packet)) {
        return false;
    }
    ++attached.volumes->tx_packets;
    attached.volumes->tx_bytes += packet.size();
    return true;
}

}  // namespace xylem::rns
