# shellcheck shell=bash
# Progress, logging and resumable stages for the installer. Nothing here writes to standard output.

say() { printf 'mongeampere: %s\n' "$*" >&2; }

die() {
    say "$@"
    exit 1
}

# Before 4.4, `set -u` takes an empty array for an unset variable.
case $BASH_VERSION in
[0-3].* | 4.[0-3].*)
    die "these scripts need bash 4.4 or later, and this is $BASH_VERSION. On macOS run" \
        "'brew install bash', or install with pip; see docs/install.md."
    ;;
esac

checkout=$(dirname "$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")")
venv=${MONGEAMPERE_VENV:-$checkout/.venv}
log=$venv.log
progress=

# fingerprint [FILE...]: a short digest of the files, or of standard input.
# shellcheck disable=SC2120
fingerprint() {
    local digest=(sha256sum)
    command -v sha256sum >/dev/null || digest=(shasum -a 256)
    cat "$@" | "${digest[@]}" | cut -c1-12
}

cache_folder() {
    echo "${MONGEAMPERE_CACHE:-${XDG_CACHE_HOME:-${HOME:-/nonexistent}/.cache}/mongeampere}"
}

# logged DESCRIPTION COMMAND...: run the command with its output in $log.
# $progress may name a function of progress.sh that tells how far it has come.
logged() {
    local description=$1 shell=$BASHPID status watcher=
    shift
    say "$description"
    mkdir -p "$(dirname "$log")"
    printf '\n== %s: %s\n' "$(date '+%F %T')" "$description" >>"$log"
    if [[ -n $progress ]]; then
        show_progress "$progress" "$shell" &
        watcher=$!
    fi
    # Inside an `if` or `||`, bash would ignore `set -e` in the command.
    set +e
    (
        set -e
        "$@"
    ) >>"$log" 2>&1 </dev/null
    status=$?
    if [[ -n $watcher ]]; then
        kill "$watcher"
        wait "$watcher" 2>/dev/null
        [[ ! -t 2 ]] || printf '\r\033[K' >&2
    fi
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
    command -v flock >/dev/null || return 0 # macOS has none
    mkdir -p "$(dirname "$1")"
    exec {descriptor}>"$1"
    flock --nonblock "$descriptor" 2>/dev/null && return
    say "waiting for another set-up to finish"
    flock "$descriptor" || say "this file system has no locks; do not run two set-ups at once"
}
