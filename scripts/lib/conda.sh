# shellcheck shell=bash
# Python, compilers, MPI, HDF5 and PETSc from conda-forge, into $stack/programs.

# conda's name for this kind of machine.
conda_platform() {
    case $(uname -sm) in
    "Linux x86_64") echo linux-64 ;;
    "Darwin x86_64") echo osx-64 ;;
    Darwin*) echo "osx-$(uname -m)" ;;
    *) echo "linux-$(uname -m)" ;;
    esac
}

# A platform without a list of builds gets what the solver makes of our wishes.
conda_pins() {
    local builds
    builds=$checkout/scripts/pins/conda-$(conda_platform).txt
    if [[ -e $builds ]]; then cat "$builds"; else conda_wishes "$(conda_platform)"; fi | grep -v '^#'
}

# conda_wishes PLATFORM
conda_wishes() {
    sed -nE "/^[^#]/{ /#/!p; s/ +# ${1%%-*}\$//p; }" "$checkout/scripts/pins/conda.txt"
}

conda_stack_name() {
    local recipe
    recipe=$({ conda_pins && cat "$checkout"/scripts/{pins/firedrake.txt,lib/{firedrake,conda}.sh}; } | fingerprint)
    echo "firedrake-$recipe-conda-$(conda_platform)"
}

# Sets $conda to the user's own tool, if there is one. A shell often knows it as a function only.
find_conda() {
    for conda in micromamba "${MAMBA_EXE:-}" mamba conda "${CONDA_EXE:-}"; do
        [[ -z $conda ]] || ! "$conda" --version >/dev/null 2>&1 || return 0
    done
    conda=
    return 1
}

# Sets $bootstrap to a Python that can fetch micromamba.
find_python_with_pip() {
    while read -r bootstrap; do
        is_at_least 8 "$bootstrap" || continue
        ! "$bootstrap" -c 'import pip' 2>/dev/null && ! "$bootstrap" -c 'import ensurepip' 2>/dev/null || return 0
    done <<<"$(type -ap "$python" python3 python python3.{14,13,12,11,10,9,8})"
    return 1
}

require_an_installer() {
    find_conda || find_python_with_pip ||
        { install_packages "Python and pip" python3-pip ca-certificates && find_python_with_pip; } ||
        die "the set-up needs Python 3.8 or later with pip, or one of conda, mamba and micromamba, and" \
            "found none. On a cluster, try 'module avail python conda'; elsewhere install Miniforge," \
            "which needs no root. Then run the same command again."
}

# Sets $conda and $channel. py-rattler is from conda's own makers.
fetch_micromamba() {
    local pip=("$bootstrap" -m pip)
    if ! "$bootstrap" -c 'import pip'; then
        "$bootstrap" -m venv "$TMPDIR/pip"
        pip=("$TMPDIR/pip/bin/python" -m pip)
    fi
    "${pip[@]}" install --no-compile --only-binary py-rattler --target "$TMPDIR/rattler" \
        --requirement "$checkout/scripts/pins/bootstrap.txt"
    channel=$(PYTHONPATH=$TMPDIR/rattler "$bootstrap" "$checkout/scripts/lib/fetch_micromamba.py" "$TMPDIR/mamba")
    conda=$TMPDIR/mamba/bin/micromamba
    "$conda" --version
}

# conda_setting KEY
conda_setting() { { "$conda" config list "$1" || "$conda" config --show "$1"; } 2>/dev/null || true; }

# The tools know the user's other ways to name a mirror, but not an entry of `channels`.
find_channel() {
    channel=$(conda_setting channels | sed -nE 's|^ *- *([a-z]+://[^ ]*conda-forge[^/ ]*)/?( .*)?$|\1|p' | sed -n 1p)
    channel=${channel:-conda-forge}
}

# conda and mamba come with certificates of their own, among which a site's are not.
lend_certificates() {
    case $(conda_setting ssl_verify) in
    */* | *[Ff]alse*) ;; # the user has said what to trust
    *) [[ -z ${SSL_CERT_FILE:-} ]] || export REQUESTS_CA_BUNDLE=$SSL_CERT_FILE MAMBA_SSL_VERIFY=$SSL_CERT_FILE ;;
    esac
}

# The tools note each environment in ~/.conda. So they get another home, with the user's settings.
lend_settings() {
    local name home=$TMPDIR/home
    mkdir -p "$home"/.{conda,mamba}
    for name in .condarc .mambarc .netrc .config .continuum .local micromamba .mamba/auth \
        .conda/{.condarc,condarc,condarc.d}; do
        [[ ! -e ${HOME:-}/$name ]] || ln -s "$HOME/$name" "$home/$name"
    done
    export HOME=$home XDG_CACHE_HOME=$home/.cache CONDA_PKGS_DIRS=$scratch/packages
    # mamba and micromamba know this one by their own name only.
    [[ -z ${CONDA_CHANNEL_ALIAS:-} ]] || export MAMBA_CHANNEL_ALIAS=${MAMBA_CHANNEL_ALIAS:-$CONDA_CHANNEL_ALIAS}
}

fetch_programs() {
    local channel options=(--no-allow-softlinks --no-always-softlink)
    lend_settings
    if [[ -n $conda ]]; then find_channel; else fetch_micromamba; fi
    lend_certificates
    if "$conda" create --help | grep -e --no-default-packages >/dev/null; then
        options=(--no-default-packages)
        export CONDA_ALLOW_SOFTLINKS=false CONDA_ALWAYS_SOFTLINK=false
    fi
    conda_pins >"$TMPDIR/pins.txt"
    rm -rf "$stack/programs"
    "$conda" create --yes --no-pin "${options[@]}" --prefix "$stack/programs" \
        --override-channels --channel "$channel" --file "$TMPDIR/pins.txt"
    name_the_compilers
    configure_mpi
    touch "$stack/programs.done"
}

# edit FILE SCRIPT
edit() { sed -E "$2" "$1" >"$1.new" && mv "$1.new" "$1"; }

# By their full paths, so that kernels compile with nothing activated. PyOP2 knows a compiler by the
# first word of its version, which must therefore be gcc or clang, and not conda's long name.
name_the_compilers() {
    local bin=$stack/programs/bin data=$stack/programs/share/openmpi c=gcc cxx=g++
    [[ $(conda_platform) != osx-* ]] || c=clang cxx=clang++
    edit "$data/mpicc-wrapper-data.txt" "s|^compiler=.*|compiler=$bin/$c|"
    edit "$data/mpicxx-wrapper-data.txt" "s|^compiler=.*|compiler=$bin/$cxx|"
    edit "$data/mpifort-wrapper-data.txt" "s|^compiler=.*|compiler=$bin/gfortran|"
    edit "$stack/programs/lib/petsc/conf/petscvariables" "s,^(CC|CXX|FC) = mpi,\1 = $bin/mpi,"
}

# The user's own MCA variables and files overrule these.
configure_mpi() {
    local file=$stack/programs/etc/openmpi-mca-params.conf
    {
        cat "$file"
        echo "# With both kinds of address on one interface, TCP pairs neither."
        echo "btl_tcp_disable_family = 6"
        echo "# It delays each start by a second. Fast networks are reached through UCX, or the OFI MTL."
        echo "btl = ^ofi"
    } >"$file.new"
    mv "$file.new" "$file"
}

packages_fetched() {
    { find "$scratch/packages" -name repodata_record.json 2>/dev/null || true; } | wc -l
}

programs_progress() { echo "$(packages_fetched) $(conda_pins | wc -l) packages"; }

# Sets $refusal if conda-forge cannot serve this machine.
provide_programs() {
    local status before
    [[ ! -e $stack/programs.done || ! -x $stack/programs/bin/python ]] || return 0
    before=$(packages_fetched)
    progress=programs_progress attempt "[1/3] fetching PETSc, MPI, compilers and Python" fetch_programs
    ((status != 0)) || return 0
    # A download that broke off is worth another try. The next one that gets nothing gives up.
    if ran_out_of_room || { lost_the_connection && (($(packages_fetched) > before)); }; then
        explain_failure
    elif distrusts_the_certificate; then
        refusal="conda-forge's certificate is not trusted"
    elif lost_the_connection; then
        refusal="conda-forge cannot be reached"
    else
        refusal="conda-forge has not given us a build for this machine"
    fi
}

# A site's modules describe their own Python and MPI with these.
hide_other_programs() {
    unset PYTHONHOME OPAL_PREFIX OPAL_LIBDIR PMIX_PREFIX PRTE_PREFIX OMPI_CC OMPI_CXX OMPI_FC \
        MPI4PY_LIBMPI MPI4PY_MPIABI GCC_EXEC_PREFIX COMPILER_PATH CPATH C_INCLUDE_PATH \
        CPLUS_INCLUDE_PATH LIBRARY_PATH
}

build_on_programs() {
    local prefix=$stack/programs
    hide_other_programs
    unset CC CXX FC CFLAGS CXXFLAGS FFLAGS CPPFLAGS LDFLAGS LD_LIBRARY_PATH CMAKE_ARGS CMAKE_PREFIX_PATH \
        PKG_CONFIG_PATH MPI_HOME
    export PATH=$prefix/bin:$PATH PETSC_DIR=$prefix HDF5_DIR=$prefix
    python=$prefix/bin/python
    logged "[2/3] installing build tools" install_build_tools
    build_on_petsc
}
