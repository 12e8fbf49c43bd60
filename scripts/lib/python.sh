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

# has_firedrake PYTHON: if not, it says why on standard error.
has_firedrake() {
    # A mere folder of that name has no origin.
    PYTHONSAFEPATH=1 "$1" -c '
import importlib.util, sys
found = importlib.util.find_spec("firedrake")
sys.exit(0 if found and found.origin else "it cannot find Firedrake")'
}

# require_firedrake PYTHON FOLDER...: the folders hold finished work, which other jobs may be using.
require_firedrake() {
    local said
    said=$(has_firedrake "$1" 2>&1) && return
    die "$1 does not work in this shell: $(tail -n 1 <<<"${said:-it crashes}" | cut -c1-200)." \
        "Nothing was changed. Check the modules that you have loaded, PYTHONPATH and LD_LIBRARY_PATH." \
        "To start afresh, stop all jobs and delete ${*:2}"
}

# forget_foreign_home PYTHON: a site's module may have set PYTHONHOME for another Python than this.
forget_foreign_home() {
    [[ -z ${PYTHONHOME:-} ]] || has_firedrake "$1" 2>/dev/null || unset PYTHONHOME
}

# Whether $python has a Firedrake that we can work with. Of another one, says why not.
has_usable_firedrake() {
    local reason="its Python is older than 3.11"
    has_firedrake "$python" 2>/dev/null || return 1
    if is_at_least 11 "$python"; then
        reason=$(PYTHONPATH=$checkout/src${PYTHONPATH:+:$PYTHONPATH} \
            "$python" -P -m mongeampere.backend 2>/dev/null) && return
    fi
    say "not using the Firedrake of $(command -v "$python"): ${reason:-it crashes when imported}"
    return 1
}

# hide_other_pythons PYTHON: a site's modules describe their own Python, PETSc and libraries.
hide_other_pythons() {
    local kept
    unset PETSC_DIR PETSC_ARCH PYTHONHOME PYTHONPLATLIBDIR PYTHONEXECUTABLE
    [[ -n ${PYTHONPATH:-} ]] || return 0
    # If this fails, so does the next use of that Python, which then says why.
    kept=$("$1" -I "$checkout/scripts/lib/own_pythonpath.py" "$PYTHONPATH") || return 0
    export PYTHONPATH=$kept
}
