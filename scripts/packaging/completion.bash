# shellcheck shell=bash
# Completion for brink. The words come from --help, so they are never out of date.

_brink() {
	local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
	local command=("${COMP_WORDS[0]}") word help names
	case $previous in
	-c | --config | -o | --output) return ;;
	--run-dir | serve)
		[[ $current != -* ]] && mapfile -t COMPREPLY < <(compgen -d -- "$current") && return
		;;
	esac

	for word in "" "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
		if [[ -n $word ]]; then
			[[ $'\n'$names$'\n' == *$'\n'"$word"$'\n'* ]] || continue
			command+=("$word")
		fi
		# A command that has no help of its own repeats its parent's.
		[[ $("${command[@]}" --help 2>/dev/null) == "$help" ]] && names='' && break
		help=$("${command[@]}" --help 2>/dev/null)
		names=$(sed -n '/^Commands:/,/^$/s/^  \([a-z][a-z0-9-]*\) .*/\1/p' <<<"$help")
	done
	[[ $current == -* ]] &&
		names=$(sed -n 's/^  \(-., \|    \)\(--[a-z0-9-]*\).*/\2/p' <<<"$help")
	mapfile -t COMPREPLY < <(compgen -W "$names" -- "$current")
}

complete -o default -F _brink brink
