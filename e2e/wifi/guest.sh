#!/bin/sh
# Run the Wi-Fi tests inside the guest, where `make test-wifi` and `make bench-wifi`
# start this among the programs they have built.
#
#   guest.sh test [REGEXP]          the tests that match, as for `go test -run`
#   guest.sh bench REGEXP COUNT     the benchmarks that match, COUNT times each
set -eu

# Programs start much faster from memory than from the shared directory.
cp mcastd mcastctl wifi.test lab.test /bin/
cd /tmp

export CI=true MCASTD_WIFI_GUEST=1 MCASTLAB_REQUIRE_NETEM=1
if [ "$1" = bench ]; then
	exec wifi.test -test.run '^$' -test.bench "$2" -test.benchtime 1x -test.count "$3"
fi

status=0
wifi.test -test.v -test.run "${2:-}" || status=1
lab.test -test.v -test.run "${2:-^TestLossAndDelay$}" || status=1
exit "$status"
