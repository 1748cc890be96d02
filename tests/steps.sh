# shellcheck shell=bash
# Runs steps in turn, so that one that fails hides no other.

step_lines=()
failed_steps=()

# Bash ignores errexit in here, so a function given as the command must be a single pipeline.
step() {
    local name=$1 start=$SECONDS outcome=ok
    echo "== $name"
    if ! "${@:2}"; then
        outcome=FAILED
        failed_steps+=("$name")
    fi
    local seconds=$((SECONDS - start))
    step_lines+=("$(printf '%-16s %3d:%02d  %s' "$name" $((seconds / 60)) $((seconds % 60)) "$outcome")")
}

# Prints each step's time, and fails if any step did.
report_steps() {
    printf '%s\n' "" "${step_lines[@]}"
    ((${#failed_steps[@]} == 0))
}
