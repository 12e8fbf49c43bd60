# shellcheck shell=bash
# `activate` finds or builds a Python with Firedrake, puts our package in a venv on top, and enters it.

# shellcheck source=scripts/lib/common.sh
source "$scripts/lib/common.sh"
# shellcheck source=scripts/lib/progress.sh
source "$scripts/lib/progress.sh"
# shellcheck source=scripts/lib/stages.sh
source "$scripts/lib/stages.sh"
# shellcheck source=scripts/lib/system.sh
source "$scripts/lib/system.sh"
# shellcheck source=scripts/lib/python.sh
source "$scripts/lib/python.sh"
# shellcheck source=scripts/lib/network.sh
source "$scripts/lib/network.sh"
# shellcheck source=scripts/lib/firedrake.sh
source "$scripts/lib/firedrake.sh"
# shellcheck source=scripts/lib/conda.sh
source "$scripts/lib/conda.sh"
# shellcheck source=scripts/lib/debian.sh
source "$scripts/lib/debian.sh"
# shellcheck source=scripts/lib/choice.sh
source "$scripts/lib/choice.sh"

venv_origin() { cat "$venv/origin" 2>/dev/null || true; }

check_venv_folder() {
    [[ ! -e $venv || -e $venv/pyvenv.cfg || -z $(ls -A "$venv") ]] ||
        die "$venv exists and is not a virtual environment; set MONGEAMPERE_VENV to another folder"
}

create_venv() {
    local program library
    "$base" -m venv --clear --without-pip "$venv"
    # A .pth file lends the venv all that the base Python can import, pip included.
    "$base" -c '
import sys
for path in sys.path:
    if path.endswith("-packages"):
        print(f"import site; site.addsitedir({path!r})")
' >"$("$venv/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/firedrake.pth"
    "$venv/bin/python" -m pip --version || "$venv/bin/python" -m ensurepip
    # Or `scripts/env pip` would be some other Python's.
    # shellcheck disable=SC2016
    printf '#!/bin/sh\nexec "$(dirname "$0")/python" -m pip "$@"\n' >"$venv/bin/pip"
    chmod +x "$venv/bin/pip"
    [[ $origin == conda ]] || return 0
    for program in mpiexec mpirun mpicc mpicxx ompi_info; do
        ln -s "$stack/programs/bin/$program" "$venv/bin/"
    done
    # Gmsh's wheel looks for these beside itself, and then only in the system's places.
    for library in "$stack"/programs/lib/lib{GLU,GL,X11,Xcursor,Xext,Xfixes,Xft,Xinerama,Xrender,fontconfig,gomp,z,stdc++,gcc_s}.so.?; do
        [[ ! -e $library ]] || ln -s "$library" "$venv/lib/"
    done
}

# pip_install EXTRA [PIP ARGS]: pinned, unless the versions have to suit somebody else's Firedrake.
pip_install() {
    local pins=()
    if [[ $(venv_origin) != site ]]; then
        pins=(--constraint "$scripts/pins/firedrake.txt" --constraint "$scripts/pins/package.txt")
    fi
    "$venv/bin/python" -m pip install --no-compile "${pins[@]}" --editable "${checkout}[$1]" "${@:2}"
    compile_bytecode "$venv"
}

# install_package [PIP ARGS]
install_package() {
    [[ $(cat "$venv/base" 2>/dev/null) == "$base $venv" ]] || create_venv
    echo "$origin" >"$venv/origin"
    pip_install adapt "$@"
    "$venv/bin/python" -m compileall -q "$checkout/src" || true
    "$venv/bin/python" -c 'from mongeampere import Problem'
    echo "$base $venv" >"$venv/base"
}

# It changes with the pins, the dependencies and the place of the checkout.
venv_stamp() {
    echo "$(fingerprint "$scripts"/{pins/*.txt,lib/{firedrake.sh,conda.sh,debian.sh,petsc.mk}} "$checkout/pyproject.toml") $checkout"
}

# ready [EXTRA]
ready() {
    [[ $(cat "$venv/ready${1:+-$1}" 2>/dev/null) == "$stamp" ]] && is_allowed "$(venv_origin)" &&
        ! has_lost_its_build
}

# Whether the user has deleted the build under the venv, which then has nothing left to lose.
has_lost_its_build() {
    local built
    built=$(cat "$venv/base" 2>/dev/null) || return 1
    built=${built%%/venv/bin/python *}
    [[ $built == "$(cache_folder)"/* || $built == "$(spare_cache)"/* ]] && [[ ! -e $built/firedrake.done ]]
}

lock_venv() {
    { mkdir -p "$(dirname "$venv")" && : >>"$venv.lock"; } 2>/dev/null || cannot_write "$venv"
    exec 8>>"$venv.lock"
    lock 8
}

install_in_venv() {
    use_scratch "$venv.scratch"
    logged "$@"
    rm -rf "$scratch"
}

set_up() {
    local started=$SECONDS
    export PYTHONSAFEPATH=1 # or a script in the working folder could take the place of a module
    lock_venv
    ready && return
    check_venv_folder
    # Left half done, an installation is not to be trusted.
    if [[ ! -e $venv/ready ]] || has_lost_its_build; then rm -f "$venv/base"; fi
    rm -f "$venv"/ready*
    if ! find_firedrake; then
        rm -f "$venv/base"
        in_subshell build_a_stack # which installs our package meanwhile
        find_finished_stack
        base=$stack/venv/bin/python
        [[ ! -e $venv/base ]] || installed=1
    fi
    [[ -n ${installed:-} ]] ||
        install_in_venv "installing mongeampere in $venv (under a minute); the log is $log" install_package
    echo "$stamp" >"$venv/ready"
    say "ready after $(((SECONDS - started) / 60)) min $(((SECONDS - started) % 60)) s"
}

# add_extra NAME
add_extra() {
    export PYTHONSAFEPATH=1
    [[ $(venv_origin) == site ]] || unset PYTHONPATH
    lock_venv
    ready "$1" && return
    install_in_venv "installing the $1 tools" pip_install "$1"
    echo "$stamp" >"$venv/ready-$1"
}

# Fit this shell to a finished venv, and stop if that does not work in it.
enter_venv() {
    [[ $(venv_origin) != conda ]] || hide_other_programs
    # As `configure_mpi` does for conda-forge's. Debian 13 has Open MPI 5 too.
    [[ $(venv_origin) != debian ]] || export OMPI_MCA_btl_tcp_disable_family=${OMPI_MCA_btl_tcp_disable_family:-6}
    if [[ $(venv_origin) == site ]]; then
        forget_foreign_home "$venv/bin/python"
        require_firedrake "$venv/bin/python" "$venv"
    else
        hide_other_pythons "$venv/bin/python"
        require_firedrake "$venv/bin/python" "$venv" and "$(cache_folder)"
    fi
}

# activate [EXTRA]: an extra is one of pyproject.toml's.
# shellcheck disable=SC2120
activate() {
    if (($(id -u) == 0)); then
        export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    fi
    export OMP_NUM_THREADS=${OMP_NUM_THREADS:-1}
    stamp=$(venv_stamp)
    if ! ready; then
        # A venv that only needs an update is not replaced for failing in this shell.
        if [[ -e $venv/ready ]] && is_allowed "$(venv_origin)" && ! has_lost_its_build; then
            in_subshell enter_venv
        fi
        in_subshell set_up
    fi
    enter_venv
    if (($# > 0)) && ! ready "$1"; then
        in_subshell add_extra "$1"
    fi
    export VIRTUAL_ENV=$venv PATH=$venv/bin:$PATH
}
