# shellcheck shell=bash
# Which Firedrake serves: the site's, a finished build of ours, or a new one from conda-forge or Debian.
# Ours is a `stack`: a folder in the cache that all checkouts share.

wanted=${MONGEAMPERE_STACK:-}
[[ -z $wanted || $wanted == conda || $wanted == debian ]] ||
    die "MONGEAMPERE_STACK is '$wanted'; write conda or debian, or leave it out"

# is_allowed ORIGIN
is_allowed() { [[ -z $wanted || $wanted == "$1" ]]; }

spare_cache() { echo "${TMPDIR:-/tmp}/mongeampere-$(id -u)"; }

# The mark alone decides. A build that fails in this shell may serve jobs that are running.
is_finished() { [[ -e $stack/firedrake.done ]]; }

# find_finished ORIGIN PATTERN: sets $stack and $origin. A read-only cache will do.
find_finished() {
    local cache
    origin=$1
    is_allowed "$origin" || return 1
    for cache in "$(cache_folder)" "$(spare_cache)"; do
        [[ $cache == "$(cache_folder)" || -O $cache ]] || continue
        for stack in "$cache"/$2; do
            ! is_finished || return 0
        done
    done
    return 1
}

find_finished_stack() {
    local version='*'
    [[ -z ${PYTHON:-} ]] || version=$(python_version 2>/dev/null) || true
    find_finished conda "$(conda_stack_name)" ||
        find_finished debian "$(debian_stack_name "$(debian_recipe)" "$version")" ||
        find_finished debian "$(debian_stack_name "$released_recipe" "$version")"
}

choose_cache() {
    cache=$(cache_folder)
    if ! mkdir -p "$cache" 2>/dev/null || [[ ! -w $cache ]]; then
        [[ -z ${MONGEAMPERE_CACHE:-} ]] || cannot_write "$cache"
        cache=$(spare_cache)
        (umask 077 && mkdir -p "$cache")
        [[ -O $cache ]] || die "cannot write a cache; set MONGEAMPERE_CACHE to a folder of yours"
    fi
    [[ $cache != *[[:space:],\|\&\\]* ]] ||
        die "PETSc cannot work in a path with a space or one of , | & \\; set MONGEAMPERE_CACHE to another folder"
}

# open_stack NAME: takes its lock. False if another set-up has finished it meanwhile.
open_stack() {
    stack=$cache/$1 log=$cache/$1/setup.log
    base=$stack/venv/bin/python
    { mkdir -p "$stack" && : >>"$stack/lock"; } 2>/dev/null || cannot_write "$stack"
    exec 9>>"$stack/lock"
    lock 9
    ! is_finished
}

# Sets $refusal if conda-forge cannot serve this machine.
build_from_conda_forge() {
    origin=conda
    require_an_installer
    open_stack "$(conda_stack_name)" || return 0
    say "setting up Firedrake on conda-forge's PETSc, once; the log is $log"
    use_scratch "$stack/scratch"
    provide_programs
    [[ -z $refusal ]] || return 0
    build_on_programs
    rm -rf "$scratch"
}

build_from_debian() {
    origin=debian
    if ! install_debian_packages; then
        [[ -z $refusal ]] ||
            say "$refusal; the log is $log. Check the network, name a mirror in ~/.condarc, or set" \
                "https_proxy or SSL_CERT_FILE. Then run the same command again."
        say "the Debian build${refusal:+, which needs no conda-forge,} lacks packages. $(advice_on_packages)"
        exit "$unavailable"
    fi
    check_python_can_build
    open_stack "$(debian_stack_name "$(debian_recipe)" "$(python_version)")" || return 0
    say "${refusal:+$refusal, so }building PETSc and Firedrake on Debian's libraries, once; the log is $log"
    use_scratch "$stack/scratch"
    build_on_debian
    rm -rf "$scratch"
}

build_a_stack() {
    local refusal=
    choose_cache
    if is_allowed conda; then
        build_from_conda_forge
        [[ -n $refusal ]] || return 0
        [[ $wanted != conda ]] || die "$refusal; the log is $log. Leave MONGEAMPERE_STACK out to build on Debian instead."
    fi
    build_from_debian
}

# Sets $origin to site, conda or debian, and $base to a Python that has Firedrake. False if there is none.
find_firedrake() {
    # This checkout's own venv, if it is active, cannot be its own base.
    [[ $(command -v "$python") != "$venv"/* ]] || python=$(readlink -f "$venv/bin/python")
    check_named_python
    forget_foreign_home "$python"
    if [[ -z $wanted ]] && has_usable_firedrake; then
        base=$python origin=site
        say "using the Firedrake of $(command -v "$python")"
        return
    fi
    unset PYTHONPATH # or pip would take another Python's packages for installed
    hide_other_pythons "$python"
    find_finished_stack || return 1
    base=$stack/venv/bin/python
    require_firedrake "$base" "$stack"
    say "using the finished build in $stack"
}
