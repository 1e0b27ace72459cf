#!/bin/sh
# Bring a radio up for mcastd, in IBSS or in 802.11s mode. Needs root, ip and iw.
set -eu

usage() {
	cat >&2 <<'USAGE'
usage: radio-up.sh ibss|mesh INTERFACE ADDRESS/PREFIX

The address is the node's own, such as 10.77.0.1/24, and replaces the radio's IPv4 ones.
Every node needs the same mode, and the same values of these variables:

  NETWORK     the SSID or mesh ID (mcastd)
  FREQUENCY   the channel, in MHz (2412)
  MCAST_RATE  the rate of broadcasts in Mb/s (6)
  BSSID       the cell, for ibss (02:6d:63:61:73:74)
USAGE
	exit 2
}

warn() { echo "radio-up.sh: $*" >&2; }
die() { warn "$@"; exit 1; }

[ $# -eq 3 ] || usage
mode=$1 radio=$2 address=$3
: "${NETWORK:=mcastd}" "${FREQUENCY:=2412}" "${MCAST_RATE:=6}" "${BSSID:=02:6d:63:61:73:74}"

# With a fixed frequency and BSSID, nodes that start apart are in one cell when they meet.
join_ibss() {
	iw dev "$radio" ibss join "$NETWORK" "$FREQUENCY" fixed-freq "$BSSID" mcast-rate "$MCAST_RATE"
}

# Relaying is mcastd's job. Left on, the mesh's own would flood every broadcast.
join_mesh() {
	iw dev "$radio" mesh join "$NETWORK" freq "$FREQUENCY" mcast-rate "$MCAST_RATE" mesh_fwding=0
	# 802.11s takes 32 peers and keeps each for half an hour after it has gone, and it looks
	# for a path even to a neighbour. An old kernel or iw lacks the last of these settings.
	for setting in mesh_max_peer_links=255 mesh_plink_timeout=60 mesh_nolearn=1; do
		iw dev "$radio" set mesh_param "$setting" >/dev/null || warn "cannot set $setting on $radio"
	done
}

# mcastd joins the radio again after a suspend, rfkill, or a down and up. Linux tells it
# neither the rate nor a mesh's ID, so they are noted here, with the counts that identify this join.
note_join() {
	device=/sys/class/net/$radio
	# Inside a network namespace, /sys may show the interfaces of another.
	[ -r "$device/carrier_up_count" ] || return 0
	read -r mac <"$device/address" &&
		read -r index <"$device/ifindex" &&
		read -r joins <"$device/carrier_up_count" &&
		(umask 022 && mkdir -p /run/mcastd-radio &&
			printf '%s %s %s %s\n' "$index" "$joins" "$MCAST_RATE" "$NETWORK" >"/run/mcastd-radio/$mac")
}

case $mode in
ibss) type=ibss ;;
mesh) type=mp ;;
*) usage ;;
esac
case $address in
*.*.*.*/*) ;;
*) usage ;;
esac
command -v iw >/dev/null || die "iw is missing: install it"
# A wrong name must not take a wired port down.
iw dev "$radio" info >/dev/null 2>&1 || die "$radio is no radio: 'iw dev' lists them"

ip link set dev "$radio" down
iw dev "$radio" set type "$type" || die "$radio refuses $mode mode: 'iw list' shows its modes, and a Raspberry Pi has only ibss"
ip -4 address flush dev "$radio"
ip address add "$address" dev "$radio"
ip link set dev "$radio" up || die "cannot set $radio up: if it is blocked, run 'rfkill unblock wifi' and then this again"
# Most drivers save power only in managed mode, and refuse the switch in these.
iw dev "$radio" set power_save off 2>/dev/null || true
note_join || warn "cannot note the join in /run/mcastd-radio, so mcastd must ask the neighbours"
"join_$mode"
