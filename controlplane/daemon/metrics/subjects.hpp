#pragma once

#include "controlplane/daemon/metrics/families.hpp"
#include "controlplane/daemon/metrics/peer_figures.hpp"
#include "controlplane/daemon/metrics/sample.hpp"

// The metrics of each subject, by file. docs/metrics.md explains them, and a test holds it to that.
namespace xylem {

// workers.cpp: how hard they work, and what becomes of their packets.
void add_workers(const Sample& sample, Families& out);

// traffic.cpp: ports, lanes, streams, queues, the host interface and segments, in sum.
void add_traffic(const Node& node, const Sample& sample, Families& out);

// drops.cpp
std::vector<std::pair<std::string, std::uint64_t>> gather_drops(const Node& node, const Sample& sample);
void add_drops(const Node& node, const Sample& sample, Families& out);

// peers.cpp
void add_peers(const Node& node, CardinalityLimit& guests, Families& out);

// routing.cpp: the tree, lookups, sessions and handshakes.
void add_routing(const Router& router, Families& out);

// group.cpp
void add_group(const Node& node, const Group& group, Families& out);

// reticulum.cpp
void add_reticulum(const rns::Report& report, Families& out);

}  // namespace xylem
