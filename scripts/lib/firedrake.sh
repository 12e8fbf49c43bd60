# shellcheck shell=bash
# Build Firedrake and its compiled parts from PyPI's sources, into $stack/venv, on either PETSc.
# A build that is resumed trusts only its finished wheels, and installs everything again.

cores() { env -u OMP_NUM_THREADS nproc 2>/dev/null || getconf _NPROCESSORS_ONLN; }

stack_pip() {
    "$stack/venv/bin/python" -m pip "$@" --constraint "$checkout/scripts/pins/firedrake.txt"
}

# make_wheel NAME [PIP_OPTIONS...]: compile one package, unless its wheel is there.
make_wheel() {
    ! compgen -G "$stack/wheels/$1-*.whl" >/dev/null || return 0
    stack_pip wheel --verbose --no-deps --no-cache-dir --wheel-dir "$TMPDIR/$1" "$@"
    mv "$TMPDIR/$1"/*.whl "$stack/wheels/"
}

# build_wheel NAME: the same for a Python extension, with the stack's own build tools.
build_wheel() {
    # Cython takes twice as long if it collects its garbage.
    mkdir -p "$TMPDIR/$1"
    echo "import gc; gc.disable()" >"$TMPDIR/$1/sitecustomize.py"
    printf '[build_ext]\nparallel = %s\n' "$(cores)" >"$TMPDIR/$1/setuptools.cfg"
    DIST_EXTRA_CONFIG=$TMPDIR/$1/setuptools.cfg PYTHONPATH=$TMPDIR/$1 \
        make_wheel "$1" --no-build-isolation --no-binary "$1"
}

# install_wheels NAME...
install_wheels() {
    local name wheels=()
    for name in "$@"; do wheels+=("$stack/wheels/$name"-*.whl); done
    stack_pip install --no-deps --force-reinstall "${wheels[@]}"
}

# compile_bytecode VENV: as pip would, in half the time. Python cannot always keep what it compiles itself.
compile_bytecode() { "$1/bin/python" -m compileall -qq -j 2 -x '/tests?/' "$1/lib" || true; }

install_build_tools() {
    local pip=("$python" -m pip --python "$stack/venv/bin/python")
    mkdir -p "$stack/wheels"
    if [[ $origin == conda ]]; then
        "$python" -m venv --clear --without-pip "$stack/venv"
    else
        "$python" -m venv --clear "$stack/venv"
        pip=("$stack/venv/bin/python" -m pip)
    fi
    "${pip[@]}" install --no-compile --constraint "$checkout/scripts/pins/firedrake.txt" pip wheel setuptools \
        numpy Cython pkgconfig pybind11 mpi4py petsctools rtree firedrake-rtree scikit-build-core hatchling editables
}

# h5py and petsc4py only pass calls on, and compile several times as fast without optimisation.
unoptimised="-O0 -g0 -w -pipe"

build_h5py() { CFLAGS=$unoptimised CC=mpicc HDF5_MPI=ON build_wheel h5py; }

# Its only C++ is a preconditioner that we do not use.
build_firedrake() {
    CMAKE_ARGS="-DCMAKE_Fortran_FLAGS_RELEASE=-O1 -DCMAKE_CXX_FLAGS_RELEASE=-O1" build_wheel libsupermesh
    CFLAGS=$unoptimised build_wheel petsc4py
    install_wheels petsc4py libsupermesh
    CFLAGS="-O1 -g0 -w -pipe" CXXFLAGS=$unoptimised CC=mpicc CXX=mpicxx build_wheel firedrake
}

# Firedrake's other dependencies, and our package with its own.
provide_libraries() {
    # This job gives way, since the other is the longer and cannot be split.
    # shellcheck disable=SC2016
    sh -c 'renice -n 10 -p $PPID' || true
    grep -vE '^(firedrake|petsc|petsc4py|h5py|libsupermesh)==' "$checkout/scripts/pins/firedrake.txt" \
        >"$TMPDIR/libraries.txt"
    stack_pip install --no-deps --no-compile --no-build-isolation --requirement "$TMPDIR/libraries.txt"
    install_package --no-build-isolation
    build_h5py
    compile_bytecode "$stack/venv"
}

build_the_rest() {
    # The compilers would spend a sixth of their time on faults of small pages.
    export GLIBC_TUNABLES=glibc.malloc.hugetlb=1
    side_by_side build_firedrake provide_libraries
    install_wheels firedrake h5py
    "$stack/venv/bin/python" -c 'import firedrake'
    touch "$stack/firedrake.done"
}

# Each module is translated and then compiled, and a whole build has about so many such steps.
firedrake_progress() { echo "$(steps_logged '[Cc]ythonizing|building .* extension|Successfully built') 75 steps"; }

# PETSC_DIR and HDF5_DIR say where those two are.
build_on_petsc() {
    progress=firedrake_progress logged "[3/3] building Firedrake, and installing our libraries" build_the_rest
}
