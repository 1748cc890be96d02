#pragma once

#include <optional>

#include "common/key.hpp"
#include "controlplane/cli/import/stock_fields.hpp"

namespace xylem {

// The identity that Yggdrasil 0.5 would run with. If there is none to be had, a warning says why.
std::optional<SecretKey> take_stock_key(StockFields& fields, ImportWarnings& warnings);

}  // namespace xylem
