# shellcheck shell=bash
# Debian packages.

# require_packages PURPOSE PACKAGE...: install those that are missing, or say how to.
require_packages() {
    local purpose=$1 package missing=() as_root=()
    shift
    if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
        [[ -n ${MONGEAMPERE_SKIP_APT:-} ]] && return
        die "no apt here. For $purpose, install your system's equivalents of these Debian packages," \
            "then run again with MONGEAMPERE_SKIP_APT=1: $*"
    fi
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    [[ ${#missing[@]} == 0 || -n ${MONGEAMPERE_SKIP_APT:-} ]] && return
    if (($(id -u) != 0)); then
        sudo -n true 2>/dev/null ||
            die "packages are missing for $purpose. Run this as root, then start again:" \
                $'\n'"    apt-get update && apt-get install ${missing[*]}"
        as_root=(sudo -n)
    fi
    logged "installing system packages for $purpose" \
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive sh -ec '
            dpkg --configure -a || true  # finishes an interrupted installation
            apt-get -o DPkg::Lock::Timeout=600 update
            apt-get -o DPkg::Lock::Timeout=600 install -y --no-install-recommends "$@"
        ' sh "${missing[@]}"
}
