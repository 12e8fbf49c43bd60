# shellcheck shell=bash
# How far a stage has come: a bar on a terminal, and a line now and then elsewhere.

seconds_between_lines=15

duration() {
    if (($1 >= 100)); then echo "$((($1 + 30) / 60)) min"; else echo "$1 s"; fi
}

# steps_logged PATTERN: how many such lines the present stage has written.
steps_logged() { stage_log | grep -acE "$1" || true; }

# show_progress FUNCTION: until it is killed, or the script ends.
# The function prints the steps that are done, the steps in all, and what they are called.
show_progress() {
    local started=$SECONDS printed=$SECONDS first_step=$SECONDS steps total name percent line bar
    while sleep 1 && kill -0 $$ 2>/dev/null; do
        read -r steps total name <<<"$("$1")"
        percent=0 line="at work for $(duration $((SECONDS - started)))"
        if ((steps == 0 || total == 0)); then
            first_step=$SECONDS
        else
            ((steps <= total)) || total=$steps
            percent=$((100 * steps / total))
            line="$steps of $total $name after $(duration $((SECONDS - started)))"
        fi
        if ((percent >= 10 && percent < 100)); then
            line+="; about $(duration $(((SECONDS - first_step) * (total - steps) / steps + 1))) left"
        fi
        if [[ -t 2 ]]; then
            printf -v bar '%*s' $((percent / 10)) ''
            printf '\r%3d%%|%-10s| %s\033[K' "$percent" "${bar// /#}" "$line" >&2
        elif ((SECONDS - printed >= seconds_between_lines)); then
            say "      $line"
            printed=$SECONDS
        fi
    done
}
