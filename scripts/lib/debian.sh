# shellcheck shell=bash
# The fallback: Debian's compilers and libraries, and PETSc built from PyPI's source against them.
# Debian's own PETSc is too old for Firedrake, and its hypre does not compile with this PETSc.

firedrake_system_packages=(
    build-essential gfortran libopenmpi-dev openmpi-bin libopenblas-dev libhdf5-openmpi-dev
    libmumps-ptscotch-dev libptscotch-dev libscalapack-openmpi-dev libsuitesparse-dev libhwloc-dev
    pkg-config zlib1g-dev cmake ninja-build bison flex ca-certificates
)
# The recipe of release 65a8a63. Its builds serve for as long as Firedrake's pins stay the same.
released_recipe=aaabba0d64c0

debian_recipe() { fingerprint "$checkout"/scripts/{pins/firedrake.txt,lib/{firedrake.sh,debian.sh,petsc.mk}}; }

# debian_stack_name RECIPE PYTHON_VERSION
debian_stack_name() {
    local system=
    [[ ! -e /etc/os-release ]] ||
        system=$(sed -nE 's/^(VERSION_)?ID="?([^"]*)"?$/\2/p' /etc/os-release | sort -r | tr -d '\n')
    echo "firedrake-$1-$system-$(uname -m)-py$2"
}

has_headers_and_venv() {
    "$python" -c 'import ensurepip, os, sys, sysconfig
sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))' 2>/dev/null
}

check_python_version() {
    is_at_least 11 "$python" ||
        die "$python is Python $(python_version), and the Debian build needs 3.11 or later. Name one in" \
            "PYTHON, such as PYTHON=python3.11 on Ubuntu 22.04."
}

# False if some stay $missing. They include what this very interpreter still needs.
install_debian_packages() {
    local for_python=()
    if ! has "$python"; then
        for_python=("$python" "$python-venv" "$python-dev")
    elif ! has_headers_and_venv && [[ $("$python" -c 'import sys; print(sys.base_prefix)') == /usr ]]; then
        for_python=("python$(python_version)-venv" "python$(python_version)-dev")
    fi
    ! has "$python" || ! has_apt || check_python_version
    install_packages Firedrake "${for_python[@]}" "${firedrake_system_packages[@]}"
}

check_python_can_build() {
    has "$python" || die "there is no $python; install it, or name another in PYTHON"
    check_python_version
    has_headers_and_venv ||
        die "$python lacks its C headers or its venv module; install them, or name another in PYTHON"
}

# No flag names this processor, so the build runs on every node of a mixed cluster. PETSc's hints
# to prefetch halve the speed of its sparse products on Xeons.
build_petsc() {
    local options=(
        --with-prefetch=0 --with-debugging=0 --with-fortran-bindings=0 --with-c2html=0 --with-x=0
        "--with-make-np=$(cores)" "--with-make-load=$((2 * $(cores)))"
        --COPTFLAGS=-O2 --CXXOPTFLAGS=-O2 --FOPTFLAGS=-O2
        --with-zlib=1 "--with-hdf5-dir=$HDF5_DIR"
        --with-scalapack-lib=-lscalapack-openmpi --with-mumps=1
        --with-ptscotch-include=/usr/include/scotch
        "--with-ptscotch-lib=[libptesmumps.so,libptscotch.so,libptscotcherr.so,libscotch.so]"
        --with-suitesparse-include=/usr/include/suitesparse
        "--with-suitesparse-lib=[libspqr.so,libumfpack.so,libklu.so,libcholmod.so,libbtf.so,libccolamd.so,libcolamd.so,libcamd.so,libamd.so,libsuitesparseconfig.so]"
    )
    # MAKEFILES is a list of words, and only the stack's path is sure to have no space.
    cp "$checkout/scripts/lib/petsc.mk" "$stack/"
    # Unlike the other wheels it is built in isolation, which brings the patchelf that it needs.
    MAKEFILES=$stack/petsc.mk PETSC_CONFIGURE_OPTIONS="${options[*]}" make_wheel petsc
    install_wheels petsc
}

petsc_progress() {
    stage_log | awk '/files to compile:/ { total = $NF } $1 == "CC" { compiled++ }
        END { print compiled + 0, total + 0, "files compiled" }'
}

build_on_debian() {
    HDF5_DIR=/usr/lib/$(gcc -dumpmachine)/hdf5/openmpi
    export HDF5_DIR
    logged "[1/3] installing build tools" install_build_tools
    progress=petsc_progress logged "[2/3] building PETSc" side_by_side build_petsc build_h5py
    PETSC_DIR=$("$stack/venv/bin/python" -m petsc --prefix)
    export PETSC_DIR
    build_on_petsc
}
