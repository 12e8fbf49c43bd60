# shellcheck shell=bash
# Find or build a Python with Firedrake, put our package in a venv on top of it, and activate that.

# shellcheck source=scripts/lib/common.sh
source "$scripts/lib/common.sh"
# shellcheck source=scripts/lib/system.sh
source "$scripts/lib/system.sh"
# shellcheck source=scripts/lib/firedrake.sh
source "$scripts/lib/firedrake.sh"

checkout=$(dirname "$scripts")
venv=${MONGEAMPERE_VENV:-$checkout/.venv}
python=${PYTHON:-python3}

has_firedrake() {
    # A mere folder of that name has no origin.
    "$1" -c 'import importlib.util as u; assert u.find_spec("firedrake").origin' 2>/dev/null
}

# choose_cache NAME: a read-only cache will do if it holds the finished build NAME.
choose_cache() {
    cache=${MONGEAMPERE_CACHE:-${XDG_CACHE_HOME:-${HOME:-/nonexistent}/.cache}/mongeampere}
    [[ ! -e $cache/$1/firedrake.done ]] || return 0
    if ! mkdir -p "$cache" 2>/dev/null || [[ ! -w $cache ]]; then
        [[ -z ${MONGEAMPERE_CACHE:-} ]] || die "cannot write to MONGEAMPERE_CACHE ($cache)"
        cache=${TMPDIR:-/tmp}/mongeampere-$(id -u)
        (umask 077 && mkdir -p "$cache")
        [[ -O $cache ]] || die "cannot write a cache; set MONGEAMPERE_CACHE to a folder of yours"
    fi
}

require_python() {
    local headers='import ensurepip, os, sys, sysconfig
sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))'
    "$python" -c "$headers" 2>/dev/null || require_packages Python python3 python3-venv python3-dev
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        die "Python 3.11 or later is needed; name one in PYTHON"
}

# Sets $base to a Python that has Firedrake, and $pins to the versions that go with it.
provide_firedrake() {
    # This checkout's own venv, if it is active, cannot be its own base.
    [[ $(command -v "$python") != "$venv"/* ]] || python=$(readlink -f "$venv/bin/python")
    if has_firedrake "$python"; then
        base=$python pins=()
        say "using the Firedrake of $(command -v "$python")"
        return
    fi
    require_python
    require_packages Firedrake "${firedrake_system_packages[@]}"
    local system version name
    system=$(sed -n 's/^\(VERSION_\)\?ID="\?\([^"]*\)"\?$/\2/p' /etc/os-release | sort -r | tr -d '\n')
    version=$("$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
    name=firedrake-$(fingerprint "$scripts/pins/firedrake.txt")-$system-$(uname -m)-py$version
    choose_cache "$name"
    stack=$cache/$name
    [[ $stack != *[[:space:]]* ]] ||
        die "PETSc cannot be built in a path with a space; set MONGEAMPERE_CACHE to another folder"
    if [[ ! -e $stack/firedrake.done ]] || ! has_firedrake "$stack/venv/bin/python"; then
        mkdir -p "$stack"
        lock "$stack/lock"
        log=$stack/setup.log
        [[ -x $stack/venv/bin/python ]] || rm -f "$stack"/*.done
        say "building Firedrake, once; the log is $log"
        build_stack
    fi
    base=$stack/venv/bin/python
    pins=(--constraint "$scripts/pins/firedrake.txt" --constraint "$scripts/pins/package.txt")
}

create_venv() {
    [[ ! -e $venv || -e $venv/pyvenv.cfg || -z $(ls -A "$venv") ]] ||
        die "$venv exists and is not a virtual environment; set MONGEAMPERE_VENV to another folder"
    "$base" -m venv --clear --without-pip "$venv"
    # A .pth file lends the venv all that the base Python can import, pip included.
    "$base" -c '
import sys
for path in sys.path:
    if path.endswith("-packages"):
        print(f"import site; site.addsitedir({path!r})")
' >"$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/firedrake.pth"
    "$venv/bin/python" -m pip --version || "$venv/bin/python" -m ensurepip
}

install_package() {
    if [[ $(cat "$venv/base" 2>/dev/null) != "$base $venv" ]] || ! has_firedrake "$venv/bin/python"; then
        create_venv
    fi
    echo "$base $venv" >"$venv/base"
    "$venv/bin/python" -m pip install "${pins[@]}" --editable "${checkout}[test,benchmark]"
    "$venv/bin/python" -c 'import mongeampere'
}

# The stamp changes with the pins, the dependencies and the place of the checkout.
ready() {
    [[ $(cat "$venv/ready" 2>/dev/null) == "$stamp" ]] && has_firedrake "$venv/bin/python"
}

set_up() {
    lock "$venv.lock"
    ready && return
    provide_firedrake
    log=$venv.log
    # Left half done, an installation is not to be trusted.
    [[ -e $venv/ready ]] || rm -f "$venv/base"
    rm -f "$venv/ready"
    logged "installing mongeampere in $venv (about a minute); the log is $log" install_package
    echo "$stamp" >"$venv/ready"
    say "ready"
}

if (($(id -u) == 0)); then
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
fi
export OMP_NUM_THREADS=${OMP_NUM_THREADS:-1}
stamp="$(fingerprint "$scripts"/pins/*.txt "$checkout/pyproject.toml") $checkout"
if ! ready; then
    (set_up) >&2
fi
export VIRTUAL_ENV=$venv PATH=$venv/bin:$PATH
