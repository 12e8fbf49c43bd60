# shellcheck shell=bash
# Build PETSc and Firedrake from PyPI's sources against Debian's libraries, into $stack.
# Debian's own PETSc is too old for Firedrake, and its hypre does not compile with this PETSc.

firedrake_system_packages=(
    build-essential gfortran libopenmpi-dev openmpi-bin libopenblas-dev libhdf5-openmpi-dev
    libmumps-ptscotch-dev libptscotch-dev libscalapack-openmpi-dev libsuitesparse-dev libhwloc-dev
    pkg-config zlib1g-dev ninja-build bison flex
)

cores() { env -u OMP_NUM_THREADS nproc; }

# side_by_side FIRST SECOND: two functions, of which the first leaves a core idle.
side_by_side() {
    "$2" &
    local second=$!
    "$1"
    wait "$second"
}

stack_pip() {
    "$stack/venv/bin/python" -m pip "$@" --constraint "$checkout/scripts/pins/firedrake.txt"
}

# build_wheel NAME [PIP ARGS]: compile one package unless its wheel is cached, and install it.
build_wheel() {
    local name=$1 partial=$stack/partial-$1
    shift
    if ! compgen -G "$stack/wheels/$name-*.whl" >/dev/null; then
        rm -rf "$partial"
        stack_pip wheel --verbose --no-deps --no-cache-dir --wheel-dir "$partial" "$@" "$name"
        mv "$partial"/*.whl "$stack/wheels/"
        rmdir "$partial"
    fi
    stack_pip install --no-deps --force-reinstall "$stack/wheels/$name"-*.whl
}

install_build_tools() {
    "$python" -m venv --clear "$stack/venv"
    stack_pip install --upgrade pip
    stack_pip install wheel setuptools numpy Cython pkgconfig pybind11 mpi4py petsctools rtree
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
    MAKEFILES=$stack/petsc.mk PETSC_CONFIGURE_OPTIONS="${options[*]}" build_wheel petsc
}

build_h5py() {
    # With build isolation it would spend a quarter of an hour on an old mpi4py.
    CFLAGS="-O0 -g0" CC=mpicc HDF5_MPI=ON build_wheel h5py --no-build-isolation --no-binary h5py
}

use_built_petsc() {
    PETSC_DIR=$("$stack/venv/bin/python" -m petsc --prefix)
    export PETSC_DIR
}

build_petsc4py() {
    use_built_petsc
    CFLAGS="-O0 -g0" build_wheel petsc4py --no-build-isolation
}

install_mesh_libraries() { CFLAGS="-O1 -g0" stack_pip install libsupermesh firedrake-rtree; }

build_firedrake() {
    use_built_petsc
    printf '[build_ext]\nparallel = %s\n' "$(cores)" >"$stack/setuptools.cfg"
    DIST_EXTRA_CONFIG=$stack/setuptools.cfg CFLAGS="-O2 -g0" CC=mpicc CXX=mpicxx \
        build_wheel firedrake --no-build-isolation
    stack_pip install firedrake
    "$stack/venv/bin/python" -c 'import firedrake'
}

build_stack() {
    HDF5_DIR=/usr/lib/$(gcc -dumpmachine)/hdf5/openmpi
    export HDF5_DIR
    mkdir -p "$stack/wheels"
    stage "$stack/venv.done" "[1/4] installing build tools" install_build_tools
    progress=petsc_progress stage "$stack/petsc.done" "[2/4] building PETSc and h5py" \
        side_by_side build_petsc build_h5py
    progress=bindings_progress stage "$stack/bindings.done" "[3/4] building petsc4py" \
        side_by_side build_petsc4py install_mesh_libraries
    progress=firedrake_progress stage "$stack/firedrake.done" "[4/4] building Firedrake" \
        build_firedrake
}
