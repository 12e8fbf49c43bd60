# shellcheck shell=bash
# Messages, places and locks for the set-up. Only the functions that answer write to standard output.
# All scripts keep to bash 3.2, which macOS has.

say() { printf 'mongeampere: %s\n' "$*" >&2; }

die() {
    say "$@"
    exit 1
}

# Before 4.4, `set -u` takes an empty array for an unset variable.
case $BASH_VERSION in
3.* | 4.[0-3].*) set +u ;;
esac

checkout=$(dirname "$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")")
venv=${MONGEAMPERE_VENV:-$checkout/.venv}
[[ $venv == /* ]] || venv=$PWD/$venv
log=$venv.log
#: The set-up's status if neither conda-forge nor the Debian build is open to it.
unavailable=69

has() { command -v "$1" >/dev/null; }

# fingerprint [FILE...]: a short digest of the files, or of standard input.
# shellcheck disable=SC2120
fingerprint() {
    local digest=(sha256sum)
    has sha256sum || digest=(shasum -a 256)
    cat "$@" | "${digest[@]}" | cut -c1-12
}

cache_folder() {
    local folder=${MONGEAMPERE_CACHE:-${XDG_CACHE_HOME:-${HOME:-/nonexistent}/.cache}/mongeampere}
    [[ $folder == /* ]] || folder=$PWD/$folder
    echo "$folder"
}

# in_subshell COMMAND...: its locks and variables end with it, and its failure ends this shell.
in_subshell() {
    local status
    ("$@") >&2
    status=$? # bash 3.2 goes on after a subshell has failed
    ((status == 0)) || exit "$status"
}

# take_lock DESCRIPTOR MODE: 2 waits and 6 does not. macOS has perl, but no flock.
take_lock() {
    if ! has flock; then
        perl -e 'open(my $file, ">&=", $ARGV[0]); exit !flock($file, $ARGV[1])' "$1" "$2"
    elif (($2 == 6)); then
        flock -n "$1"
    else
        flock "$1"
    fi
} 2>/dev/null

# lock DESCRIPTOR: hold that open file until this shell and its children end.
lock() {
    take_lock "$1" 6 && return
    say "waiting for another set-up to finish"
    take_lock "$1" 2 || say "there are no locks here; do not run two set-ups at once"
}
