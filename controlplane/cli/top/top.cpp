#include <nlohmann/json.hpp>
#include <sys/ioctl.h>
#include <unistd.h>

#include <clocale>
#include <future>
#include <thread>

#include "controlplane/cli/commands.hpp"
#include "controlplane/cli/query.hpp"
#include "controlplane/cli/top/rates.hpp"
#include "controlplane/cli/top/screen.hpp"
#include "controlplane/cli/top/terminal.hpp"
#include "controlplane/config/units.hpp"

namespace xylem {
namespace {

constexpr Duration usual_interval = 1s;
constexpr Duration least_interval = 100ms;
constexpr Duration most_interval = 1h;
constexpr Duration first_interval = 250ms;  // Rates need two answers, and someone is waiting.
constexpr Duration answer_overdue = 3s;
constexpr Duration answer_poll = 10ms;
constexpr ScreenSize page_size{160, 1000};  // Of a pipe or a file.

Duration interval_of(const Invocation& call) {
    const auto interval = call.time ? parse_duration(*call.time) : usual_interval;
    if (!interval || *interval < least_interval || *interval > most_interval) {
        throw UsageError("--interval: give a time from 100ms to 1h, with its unit, such as 2s");
    }
    return *interval;
}

struct Source {
    explicit Source(Invocation invocation) : call(std::move(invocation)) {}

    [[nodiscard]] Json take_counts() const { return router.ask({{"command", "metrics"}}); }

    Invocation call;
    RunningRouter router{call};
};

// On a thread of its own, so that keys work while the router is stuck. It may outlive all that is here.
std::future<Json> take_counts_aside(const std::shared_ptr<const Source>& source) {
    std::packaged_task<Json()> task([source] { return source->take_counts(); });
    std::future<Json> counts = task.get_future();
    std::thread(std::move(task)).detach();
    return counts;
}

// Keeps the terminal up to date, through restarts of the router, until the user has had enough.
class LiveView {
public:
    LiveView(std::shared_ptr<const Source> source, Terminal& terminal, Duration interval, Json counts)
        : source_(std::move(source)), terminal_(terminal), interval_(interval) {
        take(std::move(counts));
    }

    void run() {
        for (bool stale = true;;) {
            if (update() || stale) {
                const ScreenSize size = terminal_.size();
                terminal_.show(trouble_.empty() ? draw_screen(rates_, size, true)
                                                : draw_absence(trouble_, size));
            }
            const Terminal::Event event = terminal_.wait(answer_.valid() ? answer_poll : due_ - Clock::now());
            if (event == Terminal::Event::quit) {
                return;
            }
            stale = event == Terminal::Event::redraw;
        }
    }

private:
    // True if there is something new to show.
    bool update() {
        if (!answer_.valid()) {
            if (Clock::now() >= due_) {
                answer_ = take_counts_aside(source_);
                due_ = Clock::now() + answer_overdue;
            }
            return false;
        }
        if (answer_.wait_for(0s) != std::future_status::ready) {
            const bool newly_overdue = Clock::now() >= due_ && trouble_.empty();
            trouble_ = newly_overdue
                           ? "the router does not answer; it may be starting or stuck, so see its log"
                           : trouble_;
            return newly_overdue;
        }
        try {
            take(answer_.get());
        } catch (const Failure& failure) {
            trouble_ = failure.what();
            due_ = Clock::now() + std::min(interval_, usual_interval);
        }
        return true;
    }

    void take(Json counts) {
        rates_ = rates_between(counts_, counts);
        counts_ = std::move(counts);
        trouble_.clear();
        due_ = Clock::now() +
               (rates_.at("interval_s").is_null() ? std::min(interval_, first_interval) : interval_);
    }

    std::shared_ptr<const Source> source_;
    Terminal& terminal_;
    Duration interval_;
    Instant due_;  // The next question, or the answer to this one.
    std::future<Json> answer_;
    Json counts_;
    Json rates_;
    std::string trouble_;
};

std::string as_page(const Json& rates) {
    ScreenSize size = page_size;
    if (winsize window{}; ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col != 0) {
        size.columns = window.ws_col;
    }
    std::string page;
    for (const Line& line : draw_screen(rates, size, false)) {
        page += line.plain() + '\n';
    }
    return page;
}

// Once, unless an interval was asked for. Then it goes on, also through restarts of the router.
void print_pages(const Source& source, Duration interval, Json counts) {
    const Invocation& call = source.call;
    const bool repeats = call.time && !call.once;
    bool answers = true;
    do {
        std::this_thread::sleep_for(interval);
        Json next;
        try {
            next = source.take_counts();
        } catch (const Failure& failure) {
            if (!repeats) {
                throw;
            }
            if (std::exchange(answers, false)) {
                tell(failure.what());
            }
            continue;
        }
        answers = true;
        const Json rates = rates_between(counts, next);
        counts = std::move(next);
        print(call.json ? dump_json(rates, repeats ? -1 : 2) + '\n' : as_page(rates) + (repeats ? "\n" : ""));
    } while (repeats);
}

}  // namespace

void top_command(const Invocation& call) {
    const Duration interval = interval_of(call);
    const auto source = std::make_shared<const Source>(call);
    std::setlocale(LC_CTYPE, "");
    try {
        Json counts = source->take_counts();
        if (const auto terminal = call.once || call.json ? nullptr : Terminal::open()) {
            LiveView(source, *terminal, interval, std::move(counts)).run();
        } else {
            print_pages(*source, interval, std::move(counts));
        }
    } catch (const Json::exception&) {
        throw Failure("the router's answer makes no sense; if xylem was upgraded, restart the router");
    }
}

}  // namespace xylem
