#include "controlplane/cli/query.hpp"

#include <nlohmann/json.hpp>

#include <regex>
#include <sstream>

#include "controlplane/config/text.hpp"
#include "drivers/service/json_client.hpp"

namespace xylem {
namespace {

// Longer than a lookup, or a start of the planes on a busy machine.
constexpr Duration patience = 30s;

[[noreturn]] void refuse_answer() {
    throw Failure("the router's answer makes no sense; if xylem was upgraded, restart the router");
}

// From a file that does not parse.
std::string guess_socket(const std::filesystem::path& file) {
    std::error_code ignored;
    std::istringstream lines(is_regular_file(file, ignored) ? decode_text(read_config_file(file)) : "");
    const std::regex key(R"(^[^#]*\brun_dir["']?\s*:\s*["']?([^"',}#]*[^"',}#\s]))");
    Config place;
    for (std::string line; std::getline(lines, line);) {
        line.resize(std::min<std::size_t>(line.size(), 4096));
        if (std::smatch found; std::regex_search(line, found, key)) {
            place.run_dir = file.parent_path() / found.str(1);
        }
    }
    return place.control_socket();
}

}  // namespace

RunningRouter::RunningRouter(const Invocation& call) : call_(call) {
    try {
        socket_ = call.load().config.control_socket();
    } catch (const ConfigError& error) {
        socket_ = guess_socket(call.config_path());
        if (!runs_from(call.config_path())) {
            throw;
        }
        tell_warnings({error.what()});
    }
}

bool RunningRouter::runs_from(const std::filesystem::path& file) const {
    try {
        return ask({{"command", "status"}}).value("config", "") == file;
    } catch (const Failure&) {
        return false;
    }
}

Json RunningRouter::ask(const Json& request) const {
    const auto line = send_request(socket_, dump_json(request, -1), patience);
    if (!line) {
        throw Failure(explain(line.error(), socket_, call_));
    }
    try {
        Json reply = Json::parse(*line);
        if (reply.contains("error")) {
            throw Failure(reply.at("error").get<std::string>());
        }
        return std::move(reply.at("result"));
    } catch (const Json::exception&) {
        refuse_answer();
    }
}

void query(const Invocation& call, const Json& request, const std::function<std::string(const Json&)>& view) {
    const Json result = RunningRouter(call).ask(request);
    try {
        print(call.json ? dump_json(result, 2) + '\n' : view(result));
    } catch (const Json::exception&) {
        refuse_answer();
    }
}

}  // namespace xylem
