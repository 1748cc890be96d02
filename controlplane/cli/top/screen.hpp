#pragma once

#include "controlplane/cli/top/line.hpp"
#include "controlplane/config/node.hpp"

namespace xylem {

// `rates` is from rates_between(). Neither gives more lines than fit.
std::vector<Line> draw_screen(const Json& rates, ScreenSize size, bool interactive);
// In its place, while the router does not answer.
std::vector<Line> draw_absence(const std::string& reason, ScreenSize size);

}  // namespace xylem
