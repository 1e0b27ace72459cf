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
  MCAST_RATE  the rate of broadcasts in Mb/s, as in mcastd's link.broadcast_mbps (6)
  BSSID       the cell, for ibss (02:6d:63:61:73:74)
USAGE
	exit 2
}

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
command -v iw >/dev/null || { echo "radio-up.sh: iw is missing: install it" >&2; exit 1; }
# A wrong name must not take a wired port down.
iw dev "$radio" info >/dev/null 2>&1 || { echo "radio-up.sh: $radio is no radio: 'iw dev' lists them" >&2; exit 1; }

ip link set dev "$radio" down
iw dev "$radio" set type "$type"
ip -4 address flush dev "$radio"
ip address add "$address" dev "$radio"
ip link set dev "$radio" up
"join_$mode"
