# shellcheck shell=bash
# The stages of the set-up: each is announced and logged, and a failure names its cause and cure.

progress=

# attempt DESCRIPTION COMMAND...: run the command with its output in $log, and set $status.
# $progress may name a function that tells how far it has come; see progress.sh.
attempt() {
    local description=$1 watcher='' interrupted=''
    shift
    say "$description"
    { mkdir -p "$(dirname "$log")" &&
        printf '\n== %s: %s\n' "$(date '+%F %T')" "$description" >>"$log"; } 2>/dev/null ||
        cannot_write "$log"
    if [[ -n $progress ]]; then
        show_progress "$progress" 8>&- 9>&- &
        watcher=$!
    fi
    # Inside an `if` or `||`, bash would ignore `set -e` in the command.
    set +e
    trap 'interrupted=1' INT # which waits for the command to end
    (
        set -e
        "$@"
    ) >>"$log" 2>&1 </dev/null
    status=$?
    if [[ -n $watcher ]]; then
        kill "$watcher" 2>/dev/null
        wait "$watcher" 2>/dev/null
        [[ ! -t 2 ]] || printf '\r\033[K' >&2
    fi
    set -e
    trap - INT
    if [[ -n $interrupted ]]; then
        say "interrupted; the same command goes on from here"
        exit 130
    fi
}

# logged DESCRIPTION COMMAND...: as `attempt`, but a failure ends the set-up.
logged() {
    local status
    attempt "$@"
    ((status == 0)) || explain_failure
}

# side_by_side FIRST SECOND: two functions at once. A job in the background would ignore Ctrl-C.
side_by_side() {
    local status
    "$1" >&2 | "$2"
    status=$? # bash 3.2 goes on after a pipeline has failed
    return "$status"
}

stage_log() { awk '/^== / { n = 0 } { kept[n++] = $0 } END { for (i = 0; i < n; i++) print kept[i] }' "$log"; }

# stage_said PATTERN
stage_said() { stage_log | grep -aiE "$1" >/dev/null; }

lost_the_connection() {
    stage_said "connection (error|refused|reset|broken|aborted|timed out)|(Connection|Proxy|ReadTimeout)Error|\
(could ?n.t|could not|failed to|unable to) (connect|resolve)|(failure|error) (in name resolution|resolving)|\
network is unreachable|timeout was reached|HTTP 000|IncompleteRead|incomplete-download|Download error|\
transfer closed|partial file|error sending request|from versions: none"
}

distrusts_the_certificate() { stage_said 'certificate.verif|SSL certificate|peer certificate'; }

# free_megabytes PATH: on its disk, also if it does not exist yet.
free_megabytes() {
    local path=$1
    until [[ -e $path ]]; do path=$(dirname "$path"); done
    df -Pk "$path" | awk 'END { print int($(NF - 2) / 1024) }'
}

# A full disk may have cut off the log's own word of it, and pip then frees what it had unpacked.
ran_out_of_room() {
    stage_said 'no space left|quota exceeded' ||
        (($(free_megabytes "$log") < 200 || $(free_megabytes "$venv") < 200))
}

die_of_a_full_disk() {
    die "the disk or your quota is full. The set-up needs 3 GB in $(cache_folder) and 1 GB in $venv." \
        "Make room, or name other folders in MONGEAMPERE_CACHE and MONGEAMPERE_VENV; then run the same command again."
}

# cannot_write PATH
cannot_write() {
    (($(free_megabytes "$1") > 0)) || die_of_a_full_disk
    die "cannot write $1. Make room there, or name folders of yours in MONGEAMPERE_CACHE and MONGEAMPERE_VENV."
}

explain_failure() {
    ! ran_out_of_room || die_of_a_full_disk
    ! distrusts_the_certificate ||
        die "a server's certificate is not trusted; the log is $log. Name your site's certificates" \
            "in SSL_CERT_FILE, and run the same command again."
    ! lost_the_connection ||
        die "the connection failed; the log is $log. Check the network, or set https_proxy." \
            "Run the same command again to resume."
    # Of two jobs, the one that failed may have ended long before the other.
    { stage_log | grep -aiE -A 3 '^ *(error|fatal)|: (fatal )?error' || stage_log; } | tail -n 15 | cut -c1-200 >&2
    die "that stage failed; the whole log is $log. Run the same command again to resume."
}
