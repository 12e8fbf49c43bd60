# shellcheck shell=bash
# `activate` finds or builds a Python with Firedrake, puts our package in a venv on top, and enters it.

# shellcheck source=scripts/lib/common.sh
source "$scripts/lib/common.sh"
# shellcheck source=scripts/lib/system.sh
source "$scripts/lib/system.sh"
# shellcheck source=scripts/lib/python.sh
source "$scripts/lib/python.sh"
# shellcheck source=scripts/lib/progress.sh
source "$scripts/lib/progress.sh"
# shellcheck source=scripts/lib/firedrake.sh
source "$scripts/lib/firedrake.sh"

# choose_cache NAME: a read-only cache will do if it holds the finished build NAME.
choose_cache() {
    cache=$(cache_folder)
    [[ ! -e $cache/$1/firedrake.done ]] || return 0
    if ! mkdir -p "$cache" 2>/dev/null || [[ ! -w $cache ]]; then
        [[ -z ${MONGEAMPERE_CACHE:-} ]] || die "cannot write to MONGEAMPERE_CACHE ($cache)"
        cache=${TMPDIR:-/tmp}/mongeampere-$(id -u)
        (umask 077 && mkdir -p "$cache")
        [[ -O $cache ]] || die "cannot write a cache; set MONGEAMPERE_CACHE to a folder of yours"
    fi
}

# Sets $stack to the folder that holds our own build, and builds what is missing there.
provide_our_firedrake() {
    local system name log=$log
    find_python_packages
    require_packages Firedrake "${python_packages[@]}" "${firedrake_system_packages[@]}"
    check_python_can_build
    [[ -e /etc/os-release ]] ||
        die "we build Firedrake on Linux only; install it by its own guide and activate it first"
    system=$(sed -n 's/^\(VERSION_\)\?ID="\?\([^"]*\)"\?$/\2/p' /etc/os-release | sort -r | tr -d '\n')
    name=firedrake-$(fingerprint "$scripts"/{pins/firedrake.txt,lib/firedrake.sh,lib/petsc.mk})
    name+=-$system-$(uname -m)-py$(python_version)
    choose_cache "$name"
    stack=$cache/$name
    [[ $stack != *[[:space:]]* ]] ||
        die "PETSc cannot be built in a path with a space; set MONGEAMPERE_CACHE to another folder"
    if [[ ! -e $stack/firedrake.done ]] || ! has_firedrake "$stack/venv/bin/python"; then
        lock "$stack/lock"
        log=$stack/setup.log
        [[ -x $stack/venv/bin/python ]] || rm -f "$stack"/*.done
        say "building Firedrake, once; the log is $log"
        build_stack
    fi
}

# Sets $base to a Python that has Firedrake, and $origin to `site` or `ours`.
provide_firedrake() {
    # This checkout's own venv, if it is active, cannot be its own base.
    [[ $(command -v "$python") != "$venv"/* ]] || python=$(readlink -f "$venv/bin/python")
    if has_python; then
        check_python_version
    fi
    if has_usable_firedrake; then
        base=$python origin=site
        say "using the Firedrake of $(command -v "$python")"
    else
        hide_other_firedrakes
        provide_our_firedrake
        base=$stack/venv/bin/python origin=ours
    fi
}

is_on_our_firedrake() { [[ $(cat "$venv/origin" 2>/dev/null) == ours ]]; }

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

# pip_install TARGET: pinned, unless the versions have to suit somebody else's Firedrake.
pip_install() {
    local pins=()
    if is_on_our_firedrake; then
        pins=(--constraint "$scripts/pins/firedrake.txt" --constraint "$scripts/pins/package.txt")
    fi
    "$venv/bin/python" -m pip install "${pins[@]}" --editable "$1"
}

install_package() {
    if [[ $(cat "$venv/base" 2>/dev/null) != "$base $venv" ]] || ! has_firedrake "$venv/bin/python"; then
        create_venv
    fi
    echo "$base $venv" >"$venv/base"
    echo "$origin" >"$venv/origin"
    pip_install "$checkout"
    # As pip does for other packages. Python cannot always keep what it compiles itself.
    "$venv/bin/python" -m compileall -q "$checkout/src" || true
    "$venv/bin/python" -c 'from mongeampere import Problem'
}

# ready [EXTRA]: the stamp changes with the pins, the dependencies and the place of the checkout.
ready() {
    [[ $(cat "$venv/ready${1:+-$1}" 2>/dev/null) == "$stamp" ]] && has_firedrake "$venv/bin/python"
}

set_up() {
    local started=$SECONDS
    lock "$venv.lock"
    ready && return
    provide_firedrake
    # Left half done, an installation is not to be trusted.
    [[ -e $venv/ready ]] || rm -f "$venv/base"
    rm -f "$venv"/ready*
    logged "installing mongeampere in $venv (about a minute); the log is $log" install_package
    echo "$stamp" >"$venv/ready"
    say "ready after $(((SECONDS - started) / 60)) min $(((SECONDS - started) % 60)) s"
}

# add_extra NAME
add_extra() {
    lock "$venv.lock"
    ready "$1" && return
    logged "installing the $1 tools" pip_install "${checkout}[$1]"
    echo "$stamp" >"$venv/ready-$1"
}

# activate [EXTRA]: an extra is one of pyproject.toml's.
# shellcheck disable=SC2120
activate() {
    if (($(id -u) == 0)); then
        export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    fi
    export OMP_NUM_THREADS=${OMP_NUM_THREADS:-1}
    stamp="$(fingerprint "$scripts"/{pins/*.txt,lib/firedrake.sh,lib/petsc.mk} "$checkout/pyproject.toml") $checkout"
    if ! ready; then
        (set_up) >&2
    fi
    if is_on_our_firedrake; then
        hide_other_firedrakes
    fi
    if (($# > 0)) && ! ready "$1"; then
        (add_extra "$1") >&2
    fi
    export VIRTUAL_ENV=$venv PATH=$venv/bin:$PATH
}
