# bash completion for ctouch-run. Commands, options and names come from the program itself.
# shellcheck shell=bash
_ctouch_run() {
    local program=$1 current=$2 previous=$3 commands command="" model=riva-d2 words="" index
    commands=$("$program" --help | sed -n '/^Commands/,/^$/s/^   \([a-z]\+\) .*/\1/p')
    for ((index = 1; index < COMP_CWORD; index++)); do
        if [ -z "$command" ] && grep -qxF -- "${COMP_WORDS[index]}" <<<"$commands"; then
            command=${COMP_WORDS[index]}
        elif [ "${COMP_WORDS[index - 1]}" = --model ]; then
            model=${COMP_WORDS[index]}
        fi
    done
    case $previous in
    --model | models) words=$("$program" models | sed -n 's/^\([a-z][^ ]*\) .*/\1/p') ;;
    get | set) words=$("$program" models "$model" 2>/dev/null | sed -n '/^keys/d; s/^\([a-z][^ ]*\) .*/\1/p') ;;
    press) words=$("$program" models "$model" 2>/dev/null | sed '1,/^keys/{/^keys/!d}; s/^keys to press *16//; s/,//g') ;;
    --script)
        compopt -o filenames -o plusdirs 2>/dev/null
        mapfile -t COMPREPLY < <(compgen -f -X '!*.lua' -- "$current")
        return
        ;;
    help) words=$commands ;;
    --log) words="text json" ;;
    *) [ "$COMP_CWORD" -gt 1 ] || words=$commands ;;
    esac
    if [[ $current == -* ]]; then
        words=$("$program" ${command:+"$command"} --help | sed -n 's/^   \(-., \)\?\(--[a-z-]\+\).*/\2/p')
    fi
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
    if [ "$COMP_CWORD" -eq 1 ] && [[ $current != -* ]]; then
        compopt -o filenames -o plusdirs 2>/dev/null
        mapfile -t -O "${#COMPREPLY[@]}" COMPREPLY < <(compgen -f -X '!*.lua' -- "$current")
    fi
}
complete -o default -F _ctouch_run ctouch-run
