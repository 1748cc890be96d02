#include "controlplane/reticulum/service/background.hpp"

#include <sys/resource.h>
#include <unistd.h>

namespace xylem::rns {

Background::Background(Post post) : post_(std::move(post)), thread_([this] { work(); }) {}

Background::~Background() {
    {
        const std::scoped_lock lock(mutex_);
        is_stopping_ = true;
    }
    changed_.notify_one();
    thread_.join();
}

void Background::add(Job job) {
    const std::scoped_lock lock(mutex_);
    jobs_.push_back(std::move(job));
    changed_.notify_one();
}

bool Background::order(StampSearch search, std::function<void(const Bytes&)> done) {
    if (const std::scoped_lock lock(mutex_); jobs_.size() >= max_jobs) {
        return false;
    }
    add({[this, search = std::move(search), done = std::move(done)]() mutable {
        const auto found = search.resume();
        if (found) {
            post_([done = std::move(done), found] { done(*found); });
        }
        return found.has_value();
    }});
    return true;
}

void Background::run(std::function<void()> job) {
    add({[job = std::move(job)] { return job(), true; }, true});
}

void Background::work() {
    pthread_setname_np(pthread_self(), "background");
    setpriority(PRIO_PROCESS, 0, 10);  // On Linux, of this thread alone.
    std::unique_lock lock(mutex_);
    for (;;) {
        changed_.wait(lock, [this] { return is_stopping_ || !jobs_.empty(); });
        if (jobs_.empty()) {
            return;
        }
        Job job = std::move(jobs_.front());
        jobs_.pop_front();
        if (!is_stopping_ || job.must_finish) {
            lock.unlock();
            const bool is_done = job.resume();
            lock.lock();
            if (!is_done) {
                jobs_.push_back(std::move(job));
            }
        }
    }
}

}  // namespace xylem::rns
