#pragma once

#include <condition_variable>
#include <deque>
#include <thread>

#include "controlplane/reticulum/core/peering.hpp"

namespace xylem::rns {

// A thread of low priority for stamps and files. Jobs take turns, so a long one holds up no short one.
class Background final : public Stamper {
public:
    static constexpr std::size_t max_jobs = 64;

    explicit Background(Post post);
    // It finishes what run() was given, and abandons stamps.
    ~Background() override;

    bool order(StampSearch search, std::function<void(const Bytes&)> done) override;
    void run(std::function<void()> job);

private:
    struct Job {
        std::function<bool()> resume;  // True when it is done.
        bool must_finish = false;
    };

    void add(Job job);
    void work();

    Post post_;
    std::mutex mutex_;
    std::condition_variable changed_;
    std::deque<Job> jobs_;
    bool is_stopping_ = false;
    std::thread thread_;
};

}  // namespace xylem::rns
