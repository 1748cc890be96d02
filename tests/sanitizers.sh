# shellcheck shell=bash
# The instrumented builds, and what ./run fuzz and ./run sanitize do with them.

# shellcheck disable=SC2034  # ./run reads it.
readonly sanitizer_packages=(clang-19 libclang-rt-19-dev llvm-19) # The last puts names in reports.
readonly fuzz_targets=(streams router reticulum worker memory operator)
readonly fuzz_dir=build/fuzz asan_dir=build/asan threads_dir=build/threads
readonly not_ours="'$PWD/tests/fuzz/not_ours.txt'" # Quoted for meson, which splits the flags.
readonly short_fuzz_runs=300
export UBSAN_OPTIONS=${UBSAN_OPTIONS:-print_stacktrace=1}

# Warnings are the ordinary build's business.
compile_instrumented() {
    local directory=$1 optimization=$2 sanitizers=$3 flags=$4
    [[ -f $directory/build.ninja ]] ||
        CXX=clang++-19 meson setup "$directory" -Doptimization="$optimization" -Dwerror=false -Db_lundef=false \
            -Db_sanitize="$sanitizers" \
            -Dcpp_args="-w -gline-tables-only -D_GLIBCXX_ASSERTIONS -fno-sanitize-recover=all $flags"
    ninja -C "$directory" -j "$(nproc)" "${@:5}"
}

# Unoptimised, since the build takes longer than a short run.
compile_fuzzer() {
    compile_instrumented "$fuzz_dir" 0 address,undefined \
        "-fsanitize=fuzzer-no-link -fsanitize-ignorelist=$not_ours -fsanitize-coverage-ignorelist=$not_ours" \
        tests/fuzz/xylem-fuzz
}

# For 0 seconds, it makes a fixed number of runs from the seeds alone. Otherwise the corpus is kept.
fuzz_target() {
    local target=$1 seconds=$2
    local corpus=$fuzz_dir/corpus/$target log=$fuzz_dir/$target.log limits=(-max_total_time="$seconds")
    if ((seconds == 0)); then
        corpus=$fuzz_dir/corpus/short
        limits=(-seed=1 -runs="$short_fuzz_runs" -reload=0)
        rm -rf "$corpus"
    fi
    mkdir -p "$fuzz_dir/findings"
    if ! "$fuzz_dir/tests/fuzz/xylem-fuzz" --target="$target" --seeds="$corpus" "${limits[@]}" -max_len=4096 \
        -timeout=20 -print_funcs=0 -artifact_prefix="$fuzz_dir/findings/$target-" "$corpus" 2>"$log"; then
        grep -Ev '^#[0-9]+\s' "$log" >&2
        fail "the target $target has a finding; see docs/fuzzing.md"
    fi
    echo "$target: $(tail -n 1 "$log"), $(grep DONE "$log" | grep -o 'cov: [0-9]*')"
}

fuzz() {
    local seconds=$1 target targets=("${@:2}")
    ((${#targets[@]} > 0)) || targets=("${fuzz_targets[@]}")
    [[ $seconds =~ ^(0|[1-9][0-9]*)$ ]] || fail "give the seconds first, as in ./run fuzz 300 router"
    for target in "${targets[@]}"; do
        [[ " ${fuzz_targets[*]} " == *" $target "* ]] || fail "the fuzz targets are: ${fuzz_targets[*]}"
    done
    compile_fuzzer
    for target in "${targets[@]}"; do
        fuzz_target "$target" "$seconds"
    done
}

# With UBSan. Optimised, or the simulations take hours.
sanitize_address() {
    compile_instrumented "$asan_dir" 1 address,undefined "-fsanitize-ignorelist=$not_ours" meson-test-prereq
    meson test -C "$asan_dir" --no-rebuild --print-errorlogs --timeout-multiplier 20
}

sanitize_thread() {
    compile_instrumented "$threads_dir" 0 thread "" tests/unit/{common/common,threads/threads}_test
    meson test -C "$threads_dir" --no-rebuild --print-errorlogs --timeout-multiplier 20 common threads
}
