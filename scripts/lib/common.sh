# shellcheck shell=bash
# Progress, logging and resumable stages for the installer. Nothing here writes to standard output.

say() { printf 'mongeampere: %s\n' "$*" >&2; }

die() {
    say "$@"
    exit 1
}

fingerprint() { cat "$@" | sha256sum | cut -c1-12; }

# logged DESCRIPTION COMMAND...: run the command with its output in $log.
logged() {
    local description=$1 status
    shift
    say "$description"
    printf '\n== %s: %s\n' "$(date '+%F %T')" "$description" >>"$log"
    # Inside an `if` or `||`, bash would ignore `set -e` in the command.
    set +e
    (
        set -e
        "$@"
    ) >>"$log" 2>&1 </dev/null
    status=$?
    set -e
    if ((status != 0)); then
        tail -n 15 "$log" >&2
        die "that stage failed; the whole log is $log. Run the same command again to resume."
    fi
}

# stage STAMP DESCRIPTION COMMAND...: as `logged`, but skipped once it has succeeded.
stage() {
    local stamp=$1
    shift
    [[ -e $stamp ]] && return
    logged "$@"
    touch "$stamp"
}

# lock FILE: hold the file until this shell ends, so that two set-ups never share a folder.
lock() {
    local descriptor
    exec {descriptor}>"$1"
    flock --nonblock "$descriptor" 2>/dev/null && return
    say "waiting for another set-up to finish"
    flock "$descriptor" || say "this file system has no locks; do not run two set-ups at once"
}
