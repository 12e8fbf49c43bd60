# shellcheck shell=bash
# How far the build has come: a bar on a terminal, and a line now and then elsewhere.
#
# PETSc's files are counted as they compile. The stages after that are mostly one long compilation
# each, so their time is a multiple of that of PETSc's configure, which also keeps one core busy.

bindings_percent=115 firedrake_percent=130
seconds_between_lines=30

duration() {
    if (($1 >= 100)); then echo "$((($1 + 30) / 60)) min"; else echo "$1 s"; fi
}

configure_seconds() { cat "$stack/configure.seconds" 2>/dev/null || echo 0; }

# Each of these takes the seconds that its stage has run. It sets $doing, $percent of the stage,
# and the seconds $left of the whole build, which stays empty until they can be told.
petsc_progress() {
    local compiled total configure
    read -r compiled total < <(awk '
        /^== / { compiled = total = 0 }
        /files to compile:/ { total = $NF }
        $1 == "CC" { compiled++ }
        END { print compiled + 0, total + 0 }' "$log")
    if ((total == 0)); then
        echo "$1" >"$stack/configure.seconds"
        doing="configuring" percent=0 left=
        return
    fi
    configure=$(configure_seconds)
    doing="$compiled of $total files compiled" percent=$((100 * compiled / total)) left=
    ((percent >= 3)) || return 0
    left=$((($1 - configure) * (total - compiled) / compiled))
    left=$((left + configure * (bindings_percent + firedrake_percent) / 100))
}

bindings_progress() { paced_progress "$1" "$bindings_percent" "$firedrake_percent"; }

firedrake_progress() { paced_progress "$1" "$firedrake_percent" 0; }

# paced_progress SECONDS OWN_PERCENT LATER_PERCENT
paced_progress() {
    local configure own
    configure=$(configure_seconds)
    own=$((configure * $2 / 100))
    doing="still compiling" percent=0 left=
    ((own > 0)) || return 0
    ((own * 9 > $1 * 10)) || own=$(($1 * 10 / 9 + 1)) # it is late, and not done
    percent=$((100 * $1 / own)) left=$((own - $1 + configure * $3 / 100))
}

# show_progress FUNCTION PROCESS: until that process ends.
show_progress() {
    local started=$SECONDS printed=$SECONDS doing percent left line bar
    while sleep 1 && kill -0 "$2" 2>/dev/null; do
        "$1" $((SECONDS - started))
        line="$doing after $(duration $((SECONDS - started)))"
        [[ -z $left ]] || line+="; about $(duration "$left") left of the build"
        if [[ -t 2 ]]; then
            printf -v bar '%*s' $((percent / 10)) ''
            printf '\r%3d%%|%-10s| %s\033[K' "$percent" "${bar// /#}" "$line" >&2
        elif ((SECONDS - printed >= seconds_between_lines)); then
            say "      $line"
            printed=$SECONDS
        fi
    done
}
