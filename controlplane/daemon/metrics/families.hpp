#pragma once

#include <prometheus/metric_family.h>

#include <span>
#include <string_view>

namespace xylem {

// One page of metrics. The values live in shared memory and in the cores, so each scrape copies them out.
class Families {
public:
    using Labels = std::initializer_list<std::pair<std::string_view, std::string_view>>;

    // Starts a family. A name that ends in _total is a counter, and any other a gauge.
    Families& family(std::string_view name, std::string_view help);

    // These add a series to it. Labels may hold any bytes.
    template <typename Number>
    Families& value(Number number, Labels labels = {}) {
        prometheus::ClientMetric& series = add_series(labels);
        series.counter.value = series.gauge.value = static_cast<double>(number);
        return *this;
    }
    template <typename Number>
    Families& value(Number number, std::string_view label, std::string_view text) {
        return value(number, {{label, text}});
    }
    // Makes the family a histogram, in units that hold `per_unit` of the counted ones.
    template <typename Histogram>
    Families& histogram(const Histogram& counts, double per_unit, Labels labels = {}) {
        return add_histogram(Histogram::bounds, counts.values(), counts.sum.get(), per_unit, labels);
    }

    [[nodiscard]] std::string render() const;

private:
    prometheus::ClientMetric& add_series(Labels labels);
    Families& add_histogram(std::span<const std::uint64_t> bounds, std::span<const std::uint64_t> buckets,
                            std::uint64_t sum, double per_unit, Labels labels);

    std::vector<prometheus::MetricFamily> families_;
};

}  // namespace xylem
