# shellcheck shell=bash
# The last release, which ./run compat tests this tree against.

readonly last_release=955e62a
readonly release_dir=build/release

unpack_release() {
    git cat-file -e "$last_release^{commit}" ||
        fail "git cannot find the last release, commit $last_release; in a shallow clone, run git fetch --unshallow"
    rm -rf "$release_dir"
    mkdir -p "$release_dir"
    git archive "$last_release" | tar -x -C "$release_dir"
    touch "$release_dir/unpacked-$last_release"
}

# Unoptimised, since no test against it measures speed. A compiler that is newer than the release may warn.
compile_release() {
    [[ -f $release_dir/unpacked-$last_release ]] || unpack_release
    [[ -f $release_dir/build/build.ninja ]] ||
        meson setup "$release_dir/build" "$release_dir" -Doptimization=0 -Dwerror=false -Ddevelopment=false
    ninja -C "$release_dir/build" -j "$(nproc)" xylem xylem-control xylem-dataplane
}

# The benchmark measures this tree's relay against that one.
compile_release_bench() {
    [[ -f $release_dir/unpacked-$last_release ]] || unpack_release
    [[ -f $release_dir/optimised/build.ninja ]] || meson setup "$release_dir/optimised" "$release_dir" -Dwerror=false
    ninja -C "$release_dir/optimised" -j "$(nproc)" perf/xylem-relay-bench
}
