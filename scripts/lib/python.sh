# shellcheck shell=bash
# The interpreter that the set-up starts from, and the Firedrake that it may already have.

python=${PYTHON:-python3}

has_python() { command -v "$python" >/dev/null; }

python_version() { "$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])'; }

check_python_version() {
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        die "$python is Python $(python_version), and 3.11 or later is needed. Name one in PYTHON," \
            "such as PYTHON=python3.11 on Ubuntu 22.04."
}

has_headers_and_venv() {
    "$python" -c 'import ensurepip, os, sys, sysconfig
sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))' 2>/dev/null
}

# Sets $python_packages to the Debian packages that this very interpreter still needs.
find_python_packages() {
    python_packages=()
    if ! has_python; then
        [[ $python =~ ^python3(\.[0-9]+)?$ ]] ||
            die "PYTHON names $python, which is not here; give a full path, or a name like python3.11"
        python_packages=("$python" "$python-venv" "$python-dev")
    elif ! has_headers_and_venv && [[ $("$python" -c 'import sys; print(sys.base_prefix)') == /usr ]]; then
        python_packages=("python$(python_version)-venv" "python$(python_version)-dev")
    fi
}

check_python_can_build() {
    has_python || die "there is no $python; install it, or name another in PYTHON"
    check_python_version
    has_headers_and_venv ||
        die "$python lacks its C headers or its venv module; install them, or name another in PYTHON"
}

# has_firedrake PYTHON
has_firedrake() {
    # A mere folder of that name has no origin.
    "$1" -c 'import importlib.util as u; assert u.find_spec("firedrake").origin' 2>/dev/null
}

# Whether $python has a Firedrake that we can work with. Of another one, says why not.
has_usable_firedrake() {
    local reason
    has_firedrake "$python" || return 1
    reason=$(PYTHONPATH=$checkout/src${PYTHONPATH:+:$PYTHONPATH} \
        "$python" -P -m mongeampere.backend 2>/dev/null) && return
    say "not using the Firedrake of $(command -v "$python"): ${reason:-it crashes when imported}"
    return 1
}

# A site's module may have put its own PETSc and Firedrake where they would come before ours.
hide_other_firedrakes() {
    local folder folders kept=
    unset PETSC_DIR PETSC_ARCH
    [[ -n ${PYTHONPATH:-} ]] || return 0
    IFS=: read -ra folders <<<"$PYTHONPATH"
    for folder in "${folders[@]}"; do
        [[ -d $folder/firedrake || -d $folder/petsc4py ]] || kept+=${kept:+:}$folder
    done
    export PYTHONPATH=$kept
}
