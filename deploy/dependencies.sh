# shellcheck shell=bash
# How ./run gets what it needs. Each function does nothing when its work is done already.

readonly product_packages=(
    g++ meson ninja-build pkg-config clang python3
    libboost-dev libbpf-dev libbz2-dev libcli11-dev libdpdk-dev libexpected-dev libfmt-dev
    libipsec-mb-dev libmnl-dev libmurmurhash-dev libncurses-dev libseccomp-dev libsodium-dev libspdlog-dev libssl-dev
    libyaml-cpp-dev nlohmann-json3-dev prometheus-cpp-dev
)
# shellcheck disable=SC2034  # ./run reads these lists.
readonly build_packages=("${product_packages[@]}" libgmock-dev libgtest-dev) \
    network_packages=(busybox ethtool iperf3 iproute2 iputils-ping nftables openssl) \
    test_packages=(fish man-db python3-venv systemd tmux tshark zsh)

readonly boost_version=1.81
readonly stock_version=0.5.12
readonly backports=bookworm-backports
readonly apt_patience=1800 # Seconds. A new server may first upgrade all that it has.
readonly venv=$PWD/build/venv

fail() {
    echo "run: $*" >&2
    exit 1
}

installed_version() {
    dpkg-query --show --showformat '${db:Status-Status} ${Version}\n' "$1" 2>/dev/null | sed -n 's/^installed //p'
}

is_installed() {
    if [[ $1 == libboost-dev ]]; then
        is_installed "libboost$boost_version-dev" ||
            dpkg --compare-versions "$(installed_version "$1")" ge "$boost_version"
    else
        [[ -n $(installed_version "$1") ]]
    fi
}

# Debian 12's default Boost is too old, but it has a newer one under another name.
boost_package() {
    local candidate
    candidate=$(LC_ALL=C apt-cache policy libboost-dev | sed -n 's/^ *Candidate: \([0-9]\)/\1/p')
    if dpkg --compare-versions "$candidate" ge "$boost_version"; then
        echo libboost-dev
    else
        echo "libboost$boost_version-dev"
    fi
}

# Waits while another program, such as unattended-upgrades, holds one of apt's locks. DPkg::Lock::Timeout would
# cover dpkg's two, but not those of the package lists and the download cache.
apt_get() {
    local deadline=$((SECONDS + apt_patience)) errors status holder announced=
    while true; do
        status=0
        { errors=$(LC_ALL=C apt-get "$@" 2>&1 >&3) || status=$?; } 3>&1
        holder=$(sed -n 's/^E: Could not get lock //p' <<<"$errors")
        [[ $status != 0 && -n $holder ]] || break
        ((SECONDS < deadline)) || fail "gave up waiting for apt's lock $holder"
        [[ $holder == "$announced" ]] ||
            echo "run: waiting up to $(((deadline - SECONDS + 59) / 60)) min for apt's lock $holder" >&2
        announced=$holder
        sleep 3
    done
    [[ -z $errors ]] || echo "$errors" >&2
    return "$status"
}

# Under a lock, so that a second ./run finds installed what the first was missing.
install_packages() {
    (
        flock 9
        install_missing "$@"
    ) 9<"${BASH_SOURCE[0]}"
}

install_missing() {
    command -v dpkg-query >/dev/null || fail "this script needs Debian's package tools; see docs/development.md"
    local package missing=()
    for package in "$@"; do
        is_installed "$package" || missing+=("$package")
    done
    ((${#missing[@]} > 0)) || return 0
    ((EUID == 0)) || fail "packages are missing (${missing[*]}); run this once with sudo to install them"
    # A broken source of some other software need not stop us: the install says if it matters.
    apt_get update -qq || true
    DEBIAN_FRONTEND=noninteractive apt_get install -y -q --no-install-recommends \
        "${missing[@]/#libboost-dev/$(boost_package)}"
}

# Into the current directory. The lists may be missing, or name a version that the mirror has dropped.
download() {
    local get=(apt_get -qq -o "APT::Sandbox::User=$(id -un)")
    "${get[@]}" download "$1" 2>/dev/null || { "${get[@]}" update || true; "${get[@]}" download "$1"; }
}

install_python_tools() {
    cmp --silent tests/requirements.txt "$venv/requirements.txt" && return 0
    /usr/bin/python3 -m venv "$venv"
    "$venv/bin/pip" install --quiet --disable-pip-version-check --requirement tests/requirements.txt
    cp tests/requirements.txt "$venv/requirements.txt"
}

release_codename() {
    sed -n 's/^VERSION_CODENAME=//p' /etc/os-release
}

# The archives from which this machine takes the main component of its own release.
debian_mirrors() {
    # shellcheck disable=SC2016  # apt expands these.
    apt-get indextargets --no-release-info --format '$(RELEASE) $(REPO_URI)' 'Component: main' |
        awk -v codename="$(release_codename)" '($1 == codename || $1 ~ /^(old)*stable$/) && !seen[$2]++ { print $2 }'
}

# Uses sources, lists and a cache of its own, so the machine's apt state stays as it is.
download_backport() {
    local package=$1 mirror=$2 apt_dir=$3
    local options=(
        -qq -o "Dir::Etc::SourceList=$apt_dir/sources.list" -o Dir::Etc::SourceParts=/dev/null
        -o "Dir::State::Lists=$apt_dir/lists" -o "Dir::Cache=$apt_dir/cache" -o Acquire::Languages=none
        -o "APT::Sandbox::User=$(id -un)"
    )
    mkdir -p "$apt_dir/lists/partial" "$apt_dir/cache"
    echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg target=Packages] $mirror $backports main" \
        >"$apt_dir/sources.list"
    apt-get "${options[@]}" update && (cd "$apt_dir" && apt-get "${options[@]}" download "$package")
}

# Unpacked rather than installed: a package could start a service on the machine's own interfaces.
unpack_backport() {
    local package=$1 directory=$2
    local mirror apt_dir=$directory/apt
    rm -rf "$directory"
    for mirror in $(debian_mirrors); do
        if download_backport "$package" "$mirror" "$apt_dir"; then
            dpkg-deb --extract "$apt_dir"/*.deb "$directory"
            rm -rf "$apt_dir"
            return 0
        fi
    done
    fail "no Debian mirror in this machine's apt sources gave $package from $backports"
}

install_stock() {
    [[ $(build/stock/usr/sbin/yggdrasil -version 2>/dev/null) == *"$stock_version"* ]] ||
        unpack_backport "yggdrasil=$stock_version-*" "$PWD/build/stock"
}

install_wireguard() {
    [[ -e build/wireguard/usr/bin/wireguard-go ]] || unpack_backport "wireguard-go/$backports" "$PWD/build/wireguard"
}

# Unpacked too, as the package would start a server.
install_prometheus() {
    local directory=$PWD/build/prometheus
    [[ -x $directory/usr/bin/promtool ]] && return 0
    mkdir -p "$directory/apt"
    (cd "$directory/apt" && download prometheus) || fail "apt could not download prometheus"
    dpkg-deb --extract "$directory"/apt/*.deb "$directory"
    rm -r "$directory/apt"
}

# Debian has testpmd as a program, but ipsec-secgw only as source. That asks every port for RSS and for checksum
# offload, which a memif refuses, so those two settings are taken out.
install_dpdk_rivals() {
    install_packages dpdk-dev dpdk-doc
    local examples=/usr/share/dpdk/examples directory=$PWD/build/secgw version flags
    version=$(installed_version libdpdk-dev)
    [[ $(cat "$directory/version" 2>/dev/null) == "$version" ]] && return 0
    rm -rf "$directory"
    cp -r "$examples/ipsec-secgw" "$directory"
    sed -i '/^static struct rte_eth_conf port_conf/,/^};/ { /RTE_ETH_MQ_RX_RSS/d; /RTE_ETH_RX_OFFLOAD_CHECKSUM/d }' \
        "$directory/ipsec-secgw.c"
    read -ra flags <<<"$(pkg-config --cflags --libs libdpdk)"
    gcc -O3 -w -DALLOW_EXPERIMENTAL_API -I"$examples/common" "$directory"/*.c "${flags[@]}" -o "$directory/ipsec-secgw"
    echo "$version" >"$directory/version"
}
