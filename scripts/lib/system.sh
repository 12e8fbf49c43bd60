# shellcheck shell=bash
# Debian packages.

has_terminal() { (: </dev/tty) 2>/dev/null; }

has_apt() { has apt-get && has dpkg-query; }

# may_use_apt PURPOSE: asks for the password if sudo wants one and there is a terminal to ask on.
may_use_apt() {
    has_apt || return 1
    (($(id -u) != 0)) || return 0
    has sudo || return 1
    sudo -n true 2>/dev/null && return
    has_terminal || return 1
    say "sudo is needed to install system packages for $1"
    sudo -v
}

# install_packages PURPOSE PACKAGE...: false if some stay $missing, for want of apt or of the right
# to use it.
install_packages() {
    local purpose=$1 package as_root=()
    shift
    missing=()
    [[ -z ${MONGEAMPERE_SKIP_APT:-} ]] || return 0
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]} > 0)) || return 0
    may_use_apt "$purpose" || return 1
    (($(id -u) == 0)) || as_root=(sudo "--preserve-env=http_proxy,https_proxy,no_proxy")
    # shellcheck disable=SC2016
    logged "installing system packages for $purpose" \
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive LC_ALL=C sh -ec '
            dpkg --configure -a || true  # finishes an interrupted installation
            # `update` has no option to wait for another apt that holds the lists.
            tries=0
            until said=$(apt-get update 2>&1); do
                echo "$said"
                case $said in *"Could not get lock"*) ;; *) break ;; esac
                [ $((tries += 1)) -lt 300 ] || exit 1
                sleep 2
            done
            echo "$said"
            apt-get -o DPkg::Lock::Timeout=600 install -y --no-install-recommends "$@"
        ' sh "${missing[@]}"
}

# What to do about the $missing packages.
advice_on_packages() {
    if has_apt; then
        printf 'Run this as root, then start again:\n    apt-get update && apt-get install %s\n' "${missing[*]}"
    else
        echo "There is no apt here. Install your system's equivalents of these Debian packages, then" \
            "run again with MONGEAMPERE_SKIP_APT=1 (see docs/install.md): ${missing[*]}"
    fi
}

# require_packages PURPOSE PACKAGE...: install those that are missing, or say how to.
require_packages() {
    install_packages "$@" || die "packages are missing for $1. $(advice_on_packages)"
}
