# shellcheck shell=sh
# Shared by the scripts: `stage WHAT ESTIMATE COMMAND...` says what it does, runs it, and says how long that took.
stage() {
    stage_name=$1
    echo "== $stage_name ($2)" >&2
    shift 2
    stage_began=$(date +%s)
    "$@"
    echo "== $stage_name: done in $(($(date +%s) - stage_began)) s" >&2
}
