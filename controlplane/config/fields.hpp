#pragma once

#include <nlohmann/json.hpp>

#include "controlplane/config/kinds.hpp"
#include "controlplane/config/schema.hpp"

// The means to describe a struct as a table of keys, and the kinds of value that are made of other kinds.
namespace xylem {

// When a running router takes up a new value.
enum class Applies : std::uint8_t { at_restart, at_reload };
inline constexpr Applies live = Applies::at_reload;

template <typename Owner>
struct Field {
    // `about` is the key's line in the schema and the reference, as Markdown.
    template <typename Member, typename Base, typename Kind>
    Field(std::string_view name, Member Base::* member, const Kind& kind, std::string_view about,
          Applies when = Applies::at_restart)
        : key(name), applies(when) {
        bind([=](auto& owner) -> auto& { return owner.*member; }, kind, about);
    }

    // For a member of a member.
    template <typename Section, typename Member, typename Kind>
    Field(std::string_view name, Section Owner::* section, Member Section::* member, const Kind& kind,
          std::string_view about, Applies when = Applies::at_restart)
        : key(name), applies(when) {
        bind([=](auto& owner) -> auto& { return owner.*section.*member; }, kind, about);
    }

    std::string_view key;
    Applies applies;
    std::function<void(const Value&, Owner&)> read;
    std::function<Json(const Owner&, Secrets)> write;
    std::function<void(const Owner& from, Owner& to)> copy;
    std::function<Json()> schema;

private:
    template <typename Place, typename Kind>
    void bind(Place place, const Kind& kind, std::string_view about) {
        read = [=](const Value& value, Owner& owner) {
            place(owner) = static_cast<std::remove_reference_t<decltype(place(owner))>>(kind.read(value));
        };
        write = [=](const Owner& owner, Secrets secrets) { return kind.write(place(owner), secrets); };
        copy = [=](const Owner& from, Owner& to) { place(to) = place(from); };
        schema = [=] { return schema::described(kind.schema(), about); };
    }
};

template <typename Owner>
using Fields = std::vector<Field<Owner>>;

template <typename Owner>
void read_fields(const Fields<Owner>& fields, const Value& mapping, Owner& owner) {
    std::vector<std::string_view> keys;
    for (const auto& field : fields) {
        keys.push_back(field.key);
    }
    mapping.read_keys(keys, [&](std::size_t index, const Value& value) { fields[index].read(value, owner); });
}

inline Json::json_pointer pointer_to(std::string_view key) {
    std::string pointer = "/" + std::string(key);
    std::ranges::replace(pointer, '.', '/');
    return Json::json_pointer(pointer);
}

template <typename Owner>
Json write_fields(const Fields<Owner>& fields, const Owner& owner, Secrets secrets) {
    Json mapping = Json::object();
    for (const auto& field : fields) {
        if (Json value = field.write(owner, secrets); !value.is_null()) {
            mapping[pointer_to(field.key)] = std::move(value);
        }
    }
    return mapping;
}

template <typename Owner>
Json schema_of_fields(const Fields<Owner>& fields, const Owner& defaults,
                      std::span<const std::string_view> required) {
    Json mapping = schema::mapping();
    for (const auto& field : fields) {
        schema::add_key(mapping, field.key, field.schema(), field.write(defaults, Secrets::masked),
                        std::ranges::count(required, field.key) != 0);
    }
    return mapping;
}

namespace kind {

// `words` are in the order of the enumerators.
template <typename Enum>
struct Choice {
    std::vector<std::string_view> words;

    [[nodiscard]] Enum read(const Value& value) const { return static_cast<Enum>(read_word(value, words)); }
    [[nodiscard]] Json write(Enum choice, Secrets /*secrets*/) const {
        return words[static_cast<std::size_t>(choice)];
    }
    [[nodiscard]] Json schema() const { return schema::words(words); }
};

// `word`, such as auto or none, stands for no value.
template <typename Kind>
struct WordOr {
    std::string_view word;
    Kind kind;

    [[nodiscard]] auto read(const Value& value) const {
        return is_word(value, word) ? std::nullopt : std::optional(kind.read(value));
    }
    [[nodiscard]] Json write(const auto& held, Secrets secrets) const {
        return held ? kind.write(*held, secrets) : Json(word);
    }
    [[nodiscard]] Json schema() const { return schema::word_or(word, kind.schema()); }
};

template <typename Kind>
WordOr(std::string_view, Kind) -> WordOr<Kind>;

// A mapping that must set its first few fields. If that is one, a lone value stands for it.
template <typename Owner>
struct Record {
    Fields<Owner> fields;
    std::size_t required = 1;

    [[nodiscard]] Owner read(const Value& value) const {
        Owner owner;
        value.node().kind == ConfigNode::Kind::map ? read_fields(fields, value, owner)
                                                   : fields.front().read(value, owner);
        for (const Field<Owner>& field : std::span(fields).first(required)) {
            if (field.write(owner, Secrets::shown) == field.write(Owner(), Secrets::shown)) {
                value.refuse(fmt::format("this entry has no {0}; add `{0}: ...`", field.key));
            }
        }
        return owner;
    }
    [[nodiscard]] Json write(const Owner& owner, Secrets secrets) const {
        return write_fields(fields, owner, secrets);
    }
    [[nodiscard]] Json schema() const {
        std::vector<std::string_view> keys;
        std::ranges::transform(std::span(fields).first(required), std::back_inserter(keys),
                               &Field<Owner>::key);
        Json mapping = schema_of_fields(fields, Owner(), keys);
        return required == 1 ? schema::either(std::move(mapping), fields.front().schema()) : mapping;
    }
};

template <typename Item, typename Kind>
struct List {
    Kind kind;
    // May refuse an item in view of those before it, or return false to leave it out.
    bool (*admit)(const Value& value, const Item& item, const std::vector<Item>& earlier) = nullptr;

    [[nodiscard]] std::vector<Item> read(const Value& list) const {
        std::vector<Item> items;
        for (const Value& value : list.items()) {
            if (Item item = kind.read(value); admit == nullptr || admit(value, item, items)) {
                items.push_back(std::move(item));
            }
        }
        return items;
    }
    [[nodiscard]] Json write(const std::vector<Item>& items, Secrets secrets) const {
        Json list = Json::array();
        for (const Item& item : items) {
            list.push_back(kind.write(item, secrets));
        }
        return list;
    }
    [[nodiscard]] Json schema() const { return schema::list_of(kind.schema()); }
};

template <typename Owner>
using Records = List<Owner, Record<Owner>>;

}  // namespace kind
}  // namespace xylem
