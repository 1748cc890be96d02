#pragma once

#include <span>

#include "controlplane/config/node.hpp"

// Parts of the config's JSON Schema (draft 7). "x-values" says in words what a key takes.
namespace xylem::schema {

// YAML reads some text as a number or a flag, and we take it as it was typed.
Json text(std::string_view values);
Json words(std::span<const std::string_view> words);
Json word_or(std::string_view word, Json other);
// The words come from `first`.
Json either(Json first, Json second);
Json list_of(const Json& item);
Json described(Json value, std::string_view about);

Json mapping();
// A key with a dot goes into its section. A null `preset` is no default.
void add_key(Json& mapping, std::string_view key, Json value, const Json& preset, bool is_required);

}  // namespace xylem::schema
