#!/bin/sh
# Run the Wi-Fi tests inside the guest, where `make test-wifi` starts this among
# the programs it has built.
#
#   guest.sh [REGEXP]    only the tests that match, as for `go test -run`
set -eu

# Programs start much faster from memory than from the shared directory.
cp mcastd mcastctl wifi.test lab.test /bin/
cd /tmp

export CI=true MCASTD_WIFI_GUEST=1 MCASTLAB_REQUIRE_NETEM=1
status=0
wifi.test -test.v -test.run "${1:-}" || status=1
lab.test -test.v -test.run "${1:-^TestLossAndDelay$}" || status=1
exit "$status"
