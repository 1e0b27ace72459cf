#!/bin/bash
# Print the path of a small Debian root that has systemd, making it the first time.
#
# The tests boot it in a container and in the Wi-Fi guest, and never change it.
# Needs root, mmdebstrap and an amd64 Debian host. Delete ~/.cache/mcastd-root
# to make it afresh.
set -euo pipefail

suite=bookworm
packages=systemd,udev,iproute2,iw,kmod

cache=${XDG_CACHE_HOME:-$HOME/.cache}/mcastd-root
root=$cache/$suite-$(sha256sum <"$0" | cut -c1-12)

mkdir -p "$cache"
exec 9>"$cache/lock"
flock 9
if [ ! -d "$root" ]; then
	echo "making a Debian root in $root" >&2
	partial=$(mktemp -d "$cache/partial.XXXXXX")
	trap 'rm -rf --one-file-system "$partial"' EXIT
	# Its mounts are private, so that an interruption leaves none behind.
	unshare --mount mmdebstrap --quiet --variant=apt --include="$packages" --dpkgopt=force-unsafe-io \
		--aptopt='Acquire::Retries "3"' --aptopt='Acquire::Languages "none"' \
		"$suite" "$partial/root" >&2
	mv -T "$partial/root" "$root"
fi
echo "$root"
