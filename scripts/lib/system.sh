# shellcheck shell=bash
# Debian packages.

has_terminal() { (: </dev/tty) 2>/dev/null; }

# may_use_sudo PURPOSE: asks for the password if sudo wants one and there is a terminal to ask on.
may_use_sudo() {
    command -v sudo >/dev/null || return 1
    sudo -n true 2>/dev/null && return
    has_terminal || return 1
    say "sudo is needed to install system packages for $1"
    sudo -v
}

# require_packages PURPOSE PACKAGE...: install those that are missing, or say how to.
require_packages() {
    local purpose=$1 package missing=() as_root=()
    shift
    [[ -z ${MONGEAMPERE_SKIP_APT:-} ]] || return 0
    if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
        die "no apt here. For $purpose, install your system's equivalents of these Debian packages," \
            "then run again with MONGEAMPERE_SKIP_APT=1 (see docs/install.md): $*"
    fi
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]} > 0)) || return 0
    if (($(id -u) != 0)); then
        may_use_sudo "$purpose" ||
            die "packages are missing for $purpose. Run this as root, then start again:" \
                $'\n'"    apt-get update && apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    logged "installing system packages for $purpose" \
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive sh -ec '
            dpkg --configure -a || true  # finishes an interrupted installation
            apt-get -o DPkg::Lock::Timeout=600 update
            apt-get -o DPkg::Lock::Timeout=600 install -y --no-install-recommends "$@"
        ' sh "${missing[@]}"
}
