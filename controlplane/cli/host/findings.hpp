#pragma once

#include <functional>
#include <string>
#include <vector>

#include "controlplane/config/node.hpp"

namespace xylem {

enum class Verdict : std::uint8_t {
    ok,
    note,     // It works, and could be faster.
    warning,  // The router starts, but not all of it will work as configured.
    failure,  // It does not start, or reaches no peer.
};

struct Finding {
    std::string check;
    Verdict verdict = Verdict::ok;
    std::string text;
    std::string fix;  // Empty if it is ok. Commands and config lines stand in backticks.
};

class Findings {
public:
    void ok(std::string check, std::string text) { add(std::move(check), Verdict::ok, std::move(text), ""); }
    void add(std::string check, Verdict verdict, std::string text, std::string fix);
    // Runs a step of the router's own start. If it throws, its "cause; remedy" becomes a finding.
    bool passes(std::string check, const std::function<void()>& step, Verdict otherwise = Verdict::failure);

    [[nodiscard]] const std::vector<Finding>& all() const noexcept { return all_; }
    [[nodiscard]] std::size_t count(Verdict verdict) const noexcept;
    [[nodiscard]] std::string table() const;
    [[nodiscard]] Json json() const;

private:
    std::vector<Finding> all_;
};

}  // namespace xylem
