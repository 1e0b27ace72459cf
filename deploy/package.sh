#!/bin/bash
# Build static programs, and pack them. Needs Go, GNU tar and, for a .deb, dpkg-deb.
#
#   package.sh DIR FORMAT:PLATFORM...
#
# FORMAT is deb or tar. PLATFORM is amd64, arm64, armv7, mips, mipsle, or native
# for this machine's. DIR gets the files, and SHA256SUMS for them.
set -euo pipefail
umask 022

daemon_limit=15000000 # bytes, stripped, on amd64

die() { echo "package.sh: $*" >&2; exit 1; }

[ $# -ge 2 ] || die "usage: package.sh DIR FORMAT:PLATFORM..."
for target in "${@:2}"; do
	[[ $target =~ ^(deb|tar):(native|amd64|arm64|armv7|mips|mipsle)$ ]] || die "cannot build $target: see the top of $0"
done
mkdir -p "$1"
out=$(realpath "$1")
shift
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# The version names the commit wherever git knows it, whatever GOFLAGS says.
vcs=false
if [ -e .git ] && committed=$(git log -1 --format=%ct 2>/dev/null); then vcs=true; fi
export SOURCE_DATE_EPOCH=${SOURCE_DATE_EPOCH:-${committed:-$(date +%s)}}
export CGO_ENABLED=0 GOOS=linux GOARM=7 GOMIPS=softfloat

go_build() { go build -buildvcs=$vcs -ldflags='-s -w' "$@"; }

commit_of() { go version -m "$1" | sed -n '/vcs\./p'; }

# build PLATFORM leaves the programs in $work/PLATFORM.
build() {
	[ ! -d "$work/$1" ] || return 0
	GOARCH=${1/armv7/arm} go_build -o "$work/$1/" ./cmd/...
	[ "$(commit_of "$work/$1/mcastd")" = "$(commit_of "$work/manual")" ] || die "the source is no longer $version: build again"
	local size
	size=$(stat -c %s "$work/$1/mcastd")
	echo "$1: mcastd has $size bytes"
	[ "$1" != amd64 ] || [ "$size" -le $daemon_limit ] || die "that is over the limit of $daemon_limit"
}

# put MODE DIRECTORY FILE... copies files, whatever modes the checkout has.
put() { install -D -m "$1" -t "$2" "${@:3}"; }

# put_tree DIRECTORY PATH... copies whole trees with their paths.
put_tree() {
	mkdir -p "$1"
	cp -r --parents --no-preserve=mode -t "$@"
}

# third_party prints the licences that must go with the programs.
third_party() {
	local name directory
	{
		echo "Go $(go env GOROOT)"
		go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/... | sort -u
	} | while read -r name directory; do
		printf '\n======== %s\n\n' "$name"
		find "$directory/" -maxdepth 1 -type f -iregex '.*/\(licen[cs]e\|copying\|notice\)[^/]*' | sort | xargs -rd '\n' cat
	done
}

pack_tar() {
	local name=mcastd-$version-linux-$1
	local top=$work/$name
	put 755 "$top/bin" "$work/$1"/*
	put_tree "$top" README.md docs configs deploy/{systemd,openwrt,radio,wireshark}
	cp -r "$work/share" "$work/third-party.txt" "$top/"
	chmod 755 "$top"/deploy/{radio/radio-up.sh,openwrt/mcastd.init}
	tar -C "$work" --sort=name --owner=0 --group=0 --numeric-owner --mtime="@$SOURCE_DATE_EPOCH" -c "$name" |
		gzip -n >"$out/$name.tar.gz"
	made+=("$name.tar.gz")
}

pack_deb() {
	local architecture=${1/armv7/armhf} root=$work/deb-$1
	architecture=${architecture/mipsle/mipsel}
	local doc=$root/usr/share/doc/mcastd name=mcastd_${version}_$architecture.deb

	put 755 "$root/usr/bin" "$work/$1"/*
	put 644 "$root/etc/mcastd" configs/mcastd.toml
	put 644 "$root/usr/lib/systemd/system" deploy/systemd/*.service
	install -D -m 644 deploy/systemd/mcastd.sysusers "$root/usr/lib/sysusers.d/mcastd.conf"
	install -D -m 644 deploy/systemd/mcastd.tmpfiles "$root/usr/lib/tmpfiles.d/mcastd.conf"
	put 755 "$root/usr/share/mcastd" deploy/radio/radio-up.sh
	put 644 "$root/usr/share/mcastd" deploy/wireshark/*.lua
	put_tree "$doc" README.md docs configs
	put 644 "$doc" deploy/debian/copyright "$work/third-party.txt"
	sed "s/@VERSION@/$version/; s/@DATE@/$(date -uRd "@$SOURCE_DATE_EPOCH")/" deploy/debian/changelog >"$doc/changelog"
	install -D -m 644 deploy/debian/lintian-overrides "$root/usr/share/lintian/overrides/mcastd"
	cp -r "$work/share" "$root/usr/"
	mv "$root"/usr/share/zsh/{site-functions,vendor-completions}
	find "$root/usr/share/man" "$doc"/{changelog,third-party.txt} -type f -exec gzip -9n {} +

	local size
	size=$(du -sk --apparent-size "$root" | cut -f1)
	put 755 "$root/DEBIAN" deploy/debian/{postinst,prerm,postrm}
	sed "s/@VERSION@/$version/; s/@ARCHITECTURE@/$architecture/; s/@SIZE@/$size/" deploy/debian/control >"$root/DEBIAN/control"
	(cd "$root" && find etc -type f -printf '/%p\n') >"$root/DEBIAN/conffiles"
	(cd "$root" && find usr -type f -print0 | sort -z | xargs -0 md5sum) >"$root/DEBIAN/md5sums"
	dpkg-deb --root-owner-group --build "$root" "$out/$name" >/dev/null
	made+=("$name")
}

native=$(go env GOHOSTARCH)
GOOS=$(go env GOHOSTOS) GOARCH=$native go_build -o "$work/manual" ./deploy/manual
"$work/manual" --into "$work/share"
version=$("$work/manual" --version)
version=${version##* }
third_party >"$work/third-party.txt"

made=()
for target in "$@"; do
	platform=${target#*:}
	[ "$platform" != native ] || platform=${native/%arm/armv7}
	build "$platform"
	"pack_${target%:*}" "$platform"
done
(cd "$out" && sha256sum "${made[@]}" | tee SHA256SUMS)
