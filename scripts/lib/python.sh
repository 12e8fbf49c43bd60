# shellcheck shell=bash
# The interpreter that the set-up starts from, and the Firedrake that it may already have.

python=${PYTHON:-python3}

python_version() { "$python" -c 'import sys; print("%d.%d" % sys.version_info[:2])'; }

# is_at_least MINOR PYTHON
is_at_least() { "$2" -c "import sys; sys.exit(sys.version_info < (3, $1))" 2>/dev/null; }

check_named_python() {
    has "$python" || [[ $python =~ ^python3(\.[0-9]+)?$ ]] ||
        die "PYTHON names $python, which is not here; give a full path, or a name like python3.11"
}

# has_firedrake PYTHON
has_firedrake() {
    # A mere folder of that name has no origin.
    "$1" -c 'import importlib.util as u; assert u.find_spec("firedrake").origin' 2>/dev/null
}

# Whether $python has a Firedrake that we can work with. Of another one, says why not.
has_usable_firedrake() {
    local reason="its Python is older than 3.11"
    has_firedrake "$python" || return 1
    if is_at_least 11 "$python"; then
        reason=$(PYTHONPATH=$checkout/src${PYTHONPATH:+:$PYTHONPATH} \
            "$python" -P -m mongeampere.backend 2>/dev/null) && return
    fi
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
        [[ -d $folder/firedrake || -d $folder/petsc4py || -d $folder/mpi4py ]] || kept+=${kept:+:}$folder
    done
    export PYTHONPATH=$kept
}
