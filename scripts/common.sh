# shellcheck shell=bash
# Installing and building, for the scripts that source this file.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# Debian leaves these off an ordinary user's PATH, and ip, ethtool and the like live there.
PATH=$PATH:/usr/sbin:/sbin

note() {
	echo "${0##*/}: $*" >&2
}

die() {
	note "$@"
	exit 1
}

# as_root COMMAND...
as_root() {
	if ((EUID == 0)); then
		"$@"
	else
		sudo "$@"
	fi
}

# quietly COMMAND...: shows the output only if the command fails.
quietly() {
	local output
	output=$("$@" 2>&1) && return
	echo "$output" >&2
	return 1
}

# The sanitizers of Debian 12 cannot map their shadow memory under a recent kernel's wider address
# randomization. Some containers forbid turning it off.
without_aslr() {
	if setarch -R true 2>/dev/null; then setarch -R "$@"; else "$@"; fi
}

# missing_packages GROUP...: those of packages.txt that this machine lacks.
missing_packages() {
	local group='' package command installed
	installed=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n')
	while read -r package command; do
		case $package in
		'' | '#'*) continue ;;
		'['*) group=${package//[][]/} && continue ;;
		esac
		[[ " $* " == *" $group "* ]] || continue
		[[ -n $command ]] && command -v "$command" >/dev/null && continue
		[[ $'\n'$installed$'\n' == *$'\n'"installed $package"$'\n'* ]] || echo "$package"
	done <"$root/scripts/packages.txt" | sort -u
}

# install_packages GROUP...: needs root or sudo only when something is missing.
install_packages() {
	local missing
	if ! command -v dpkg-query >/dev/null; then
		note "this is not Debian: assuming that the equivalents of scripts/packages.txt are installed"
		return
	fi
	mapfile -t missing < <(missing_packages "$@")
	((${#missing[@]})) || return 0
	((EUID == 0)) || command -v sudo >/dev/null ||
		die "packages are missing and there is no sudo. As root, run: apt-get install ${missing[*]}"

	note "installing ${missing[*]}"
	local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300)
	# One dead source fails the update, yet the others may have all that is needed.
	quietly as_root "${apt[@]}" update || note "apt-get update failed; trying the lists at hand"
	quietly as_root "${apt[@]}" install -y --no-install-recommends "${missing[@]}" ||
		die "could not install the packages. As root, run: apt-get install ${missing[*]}"
}

# unpack_packages DIRECTORY GROUP...: puts their programs on PATH without installing anything.
unpack_packages() {
	local missing package
	PATH+=:$1/usr/bin
	command -v dpkg-query >/dev/null || return 0
	mapfile -t missing < <(missing_packages "${@:2}")
	for package in "${missing[@]}"; do
		note "unpacking $package"
		mkdir -p "$1"
		(cd "$1" && quietly apt-get download "$package" && dpkg-deb -x "$package"_*.deb . &&
			rm "$package"_*.deb) || die "could not fetch $package. As root, run: apt-get update"
	done
}

# install_node_modules DIRECTORY: installs what its lock file says, unless that is there already.
install_node_modules() {
	local stamp=$1/node_modules/.installed-lock
	cmp -s "$1/package-lock.json" "$stamp" && return
	install_packages node
	note "installing the npm packages of ${1#"$root"/}"
	(cd "$1" && quietly npm ci --ignore-scripts --no-audit --no-fund) ||
		die "npm ci failed in $1"
	cp "$1/package-lock.json" "$stamp"
}

# configure DIRECTORY [MESON_OPTION...]: a directory that is already set up keeps its options.
configure() {
	[[ -f $1/build.ninja ]] && return
	quietly meson setup "$1" "$root" "${@:2}" || die "could not configure $1"
}

# build DIRECTORY [TARGET...]: with default options, unless `configure` came first.
build() {
	configure "$1"
	if [[ -t 1 ]]; then
		ninja -C "$@"
	else
		quietly ninja --quiet -C "$@"
	fi || die "the build in $1 failed"
}

# build_product DIRECTORY: what an installation has, which leaves out the tests.
build_product() {
	local targets
	configure "$1"
	mapfile -t targets < <(meson introspect --targets "$1" | python3 -c 'import json, os, sys
for target in json.load(sys.stdin):
    if target["installed"]:
        print(os.path.relpath(target["filename"][0], sys.argv[1]))' "$1")
	build "$1" "${targets[@]}"
}
