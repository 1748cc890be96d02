#include "drivers/serial/modem_driver.hpp"

#include "drivers/serial/modem.hpp"

namespace xylem::rns {
namespace {

constexpr Duration reopen_after = 1s;
constexpr std::size_t max_unwritten = 16 << 10;

class ModemDriver final : public Driver, Line {
public:
    ModemDriver(EventLoop& loop, LineOwner& owner, const SharedConfig& own_config, Opener open)
        : Driver(loop, owner, own_config),
          open_(std::move(open)),
          modem_(Modem::make(*config)),
          timer_(loop, [this] { handle_timer(); }) {
        open_port();
    }

    ~ModemDriver() override {
        if (port_) {
            modem_->advance(Clock::now());
            modem_->stop();
            std::ignore = write(port_->fd(), modem_->output.data(), modem_->output.size());
        }
        detach();
    }

    bool send(ByteView packet) override {
        timer_.set_by(Instant());
        return packet.size() <= (config->type == InterfaceType::rnode ? max_lora_packet : SIZE_MAX) &&
               modem_->queue.push(packet);
    }

private:
    void handle_timer() {
        if (port_) {
            work();
        } else {
            open_port();
        }
    }

    void open_port() {
        auto port = open_();
        if (!port) {
            return fail(port.error());
        }
        port_.emplace(loop_, std::move(*port));
        modem_->start(Clock::now());
        port_->await_readable([this] { read_port(); });
        work();
    }

    void detach() {
        if (line_ != 0) {
            owner_.detach(std::exchange(line_, 0));
        }
    }

    void fail(const std::string& error) {
        port_.reset();
        detach();
        report_down(error);
        timer_.set(Clock::now() + reopen_after);
    }

    void read_port() {
        std::array<std::uint8_t, 4096> bytes{};
        const ssize_t size = read(port_->fd(), bytes.data(), bytes.size());
        if (size == 0 || (size < 0 && errno != EAGAIN && errno != EINTR)) {
            return fail(config->device.string() + " has gone");
        }
        modem_->receive(ByteView(bytes).first(std::max<ssize_t>(size, 0)), Clock::now());
        port_->await_readable([this] { read_port(); });
        work();
    }

    void work() {
        const Instant now = Clock::now();
        modem_->advance(now);
        if (!modem_->failure.empty()) {
            return fail(modem_->failure);
        }
        Bytes& output = modem_->output;
        const ssize_t written = output.empty() ? 0 : write(port_->fd(), output.data(), output.size());
        output.erase(output.begin(), output.begin() + std::max<ssize_t>(written, 0));
        if (output.size() > max_unwritten) {
            return fail(config->device.string() + " takes no more data");
        }
        timer_.set(output.empty() ? modem_->next_deadline() : now + 20ms);
        if (modem_->is_up && line_ == 0) {
            line_ = owner_.attach(*this, config);
            report_up();
        }
        for (const Modem::Heard& heard : std::exchange(modem_->heard, {})) {
            status.signal = heard.signal;
            if (line_ != 0) {
                owner_.receive(line_, heard.packet, heard.signal);
            }
        }
        status.framing_errors = modem_->framing_errors;
        status.airtime = modem_->queue.airtime();
        status.queued = modem_->queue.size();
    }

    Opener open_;
    std::unique_ptr<Modem> modem_;
    std::optional<Watch> port_;
    Timer timer_;
    InterfaceId line_ = 0;
};

}  // namespace

std::unique_ptr<Driver> make_modem_driver(EventLoop& loop, LineOwner& owner, const SharedConfig& config,
                                          Opener open) {
    return std::make_unique<ModemDriver>(loop, owner, config, std::move(open));
}

}  // namespace xylem::rns
