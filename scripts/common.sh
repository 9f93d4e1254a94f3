# shellcheck shell=bash
# Installing and building, for the scripts that source this file.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# Debian leaves these off an ordinary user's PATH, and ip, ethtool and the like live there.
PATH=$PATH:/usr/sbin:/sbin
# In a build directory: what it was set up with. Written last, so an interrupted setup has none.
SETUP_STAMP=meson-private/brink-setup
# With this, clang's <immintrin.h> leaves out the instructions that the target lacks. That saves
# most of a second for each file that includes DPDK.
# shellcheck disable=SC2034 # for the scripts that source this file
FEWER_INTRINSICS=-D__SCE__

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

# listed_packages GROUP...: their lines in packages.txt.
listed_packages() {
	local group='' line
	while read -r line; do
		case $line in
		'' | '#'*) ;;
		'['*) group=${line//[][]/} ;;
		*) [[ " $* " != *" $group "* ]] || echo "$line" ;;
		esac
	done <"$root/scripts/packages.txt"
}

# missing_packages GROUP...: those of packages.txt that this machine lacks.
missing_packages() {
	local package command installed
	installed=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n')
	listed_packages "$@" | while read -r package command; do
		[[ -n $command ]] && command -v "$command" >/dev/null && continue
		[[ $'\n'$installed$'\n' == *$'\n'"installed $package"$'\n'* ]] || echo "$package"
	done | sort -u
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
	# apt refuses to run after an interrupted installation. Any other fault is for it to report.
	as_root env DEBIAN_FRONTEND=noninteractive dpkg --configure --pending >/dev/null 2>&1 || true
	# One dead source fails the update, yet the others may have all that is needed.
	quietly as_root "${apt[@]}" update || note "apt-get update failed; trying the lists at hand"
	quietly as_root "${apt[@]}" install -y --no-install-recommends "${missing[@]}" ||
		die "could not install the packages. As root, run: apt-get install ${missing[*]}"
}

# unpack_packages DIRECTORY GROUP...: puts their programs on PATH without installing anything.
unpack_packages() {
	local missing package
	PATH+=:$1/usr/bin:$1/usr/sbin
	command -v dpkg-query >/dev/null || return 0
	# The archive is deleted last, so one that remains marks an interrupted attempt.
	if compgen -G "$1/*.deb" >/dev/null; then rm -r "$1"; fi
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

# Changes with whatever meson looks at only once: default options, compilers and libraries.
setup_fingerprint() {
	{
		echo "$root"
		cat "$root"/meson.build "$root"/meson_options.txt || true
		if command -v dpkg-query >/dev/null; then
			# shellcheck disable=SC2016 # the fields are dpkg's
			listed_packages build test | cut -d' ' -f1 |
				xargs dpkg-query -W -f '${db:Status-Status} ${Package} ${Version}\n' || true
		else
			meson --version
			pkg-config --list-all | sort || true
		fi
	} 2>/dev/null | sha256sum
}

# recorded_options DIRECTORY: those that were given to `meson setup` or `meson configure`.
recorded_options() {
	python3 - "$1/meson-private/cmd_line.txt" <<-'EOF'
		import ast, configparser, sys
		record = configparser.ConfigParser(interpolation=None, delimiters="=")
		record.optionxform = str
		record.read_dict({"options": {}, "properties": {}})
		record.read(sys.argv[1])
		for name, value in record["options"].items(): print(f"-D{name}={value}")
		for kind in "cross", "native":
		    for path in ast.literal_eval(record["properties"].get(f"{kind}_file", "[]")):
		        print(f"--{kind}-file={path}")
	EOF
}

# is_configured DIRECTORY FINGERPRINT [MESON_OPTION...]: also brings its list of targets up to date.
is_configured() {
	local fingerprint options
	[[ -f $1/$SETUP_STAMP ]] || return
	{ read -r fingerprint && read -r options; } <"$1/$SETUP_STAMP" || return
	[[ $fingerprint == "$2" && ($# == 2 || $options == "${*:3}") ]] &&
		ninja -C "$1" build.ninja >/dev/null 2>&1
}

# configure DIRECTORY [MESON_OPTION...]: leaves it as a first setup would on this machine today.
# Without options, it keeps those that the directory was given before.
configure() (
	local fingerprint options=("${@:2}")
	mkdir -p "$1" || die "could not make $1"
	exec 9<"$1" && flock 9
	fingerprint=$(setup_fingerprint)
	is_configured "$1" "$fingerprint" "${@:2}" && return

	((${#options[@]})) || mapfile -t options < <(recorded_options "$1")
	# --reconfigure would keep old defaults and libraries, and --wipe would delete the objects
	# and the fuzzers' corpus.
	rm -f "$1/$SETUP_STAMP" "$1/meson-private/coredata.dat"
	quietly meson setup "$1" "$root" "${options[@]}" ||
		die "could not configure $1. To drop the options that it was given, delete it"
	printf '%s\n' "$fingerprint" "${*:2}" >"$1/$SETUP_STAMP"
)

# build DIRECTORY [TARGET...]: with default options, unless `configure` came first.
build() {
	configure "$1" || exit
	if [[ -t 1 ]]; then
		ninja -C "$@"
	else
		quietly ninja --quiet -C "$@"
	fi || die "the build in $1 failed"
}

# build_product DIRECTORY: what an installation has, which leaves out the tests.
build_product() {
	local targets
	configure "$1" || exit
	mapfile -t targets < <(meson introspect --targets "$1" | python3 -c 'import json, os, sys
for target in json.load(sys.stdin):
    if target["installed"]:
        print(os.path.relpath(target["filename"][0], sys.argv[1]))' "$1")
	build "$1" "${targets[@]}"
}
