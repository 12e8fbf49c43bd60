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
    if [[ $(cat "$venv/base" 2>/dev/null) != "$base $venv" ]] || ! has_firedrake "$venv/bin/python"; then
        create_venv
    fi
    echo "$origin" >"$venv/origin"
    pip_install adapt "$@"
    "$venv/bin/python" -m compileall -q "$checkout/src" || true
    "$venv/bin/python" -c 'from mongeampere import Problem'
    echo "$base $venv" >"$venv/base"
}

# ready [EXTRA]: the stamp changes with the pins, the dependencies and the place of the checkout.
ready() {
    [[ $(cat "$venv/ready${1:+-$1}" 2>/dev/null) == "$stamp" ]] && is_allowed "$(venv_origin)" &&
        has_firedrake "$venv/bin/python"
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
    lock_venv
    ready && return
    check_venv_folder
    # Left half done, an installation is not to be trusted.
    [[ -e $venv/ready ]] || rm -f "$venv/base"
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
    lock_venv
    ready "$1" && return
    install_in_venv "installing the $1 tools" pip_install "$1"
    echo "$stamp" >"$venv/ready-$1"
}

prepare_for_our_stack() {
    [[ $(venv_origin) != conda ]] || hide_other_programs
    # As `configure_mpi` does for conda-forge's. Debian 13 has Open MPI 5 too.
    [[ $(venv_origin) != debian ]] || export OMPI_MCA_btl_tcp_disable_family=${OMPI_MCA_btl_tcp_disable_family:-6}
    [[ $(venv_origin) == site ]] || hide_other_firedrakes
}

# activate [EXTRA]: an extra is one of pyproject.toml's.
# shellcheck disable=SC2120
activate() {
    if (($(id -u) == 0)); then
        export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    fi
    export OMP_NUM_THREADS=${OMP_NUM_THREADS:-1}
    stamp="$(fingerprint "$scripts"/{pins/*.txt,lib/{firedrake.sh,conda.sh,debian.sh,petsc.mk}} "$checkout/pyproject.toml") $checkout"
    ready || in_subshell set_up
    prepare_for_our_stack
    if (($# > 0)) && ! ready "$1"; then
        in_subshell add_extra "$1"
    fi
    export VIRTUAL_ENV=$venv PATH=$venv/bin:$PATH
}
