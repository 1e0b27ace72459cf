#!/bin/sh
# Run the Wi-Fi tests inside the guest, where the Makefile starts this among the
# programs it has built.
#
#   guest.sh test [REGEXP]          the tests that match, as for `go test -run`
#   guest.sh bench REGEXP COUNT     the benchmarks that match, COUNT times each
#   guest.sh service                the test of the package, in a guest that has systemd
set -eu

export CI=true MCASTD_WIFI_GUEST=1 MCASTLAB_REQUIRE_NETEM=1
if [ "$1" = service ]; then
	cp wifi.test /tmp/
	MCASTD_GUIDE=deployment.md exec /tmp/wifi.test -test.v -test.run '^TestInstalledService$'
fi

# Programs start much faster from memory than from the shared directory.
cp mcastd mcastctl wifi.test lab.test /bin/
cd /tmp

if [ "$1" = bench ]; then
	exec wifi.test -test.run '^$' -test.bench "$2" -test.benchtime 1x -test.count "$3"
fi

status=0
wifi.test -test.v -test.run "${2:-}" -test.skip '^TestInstalledService$' || status=1
lab.test -test.v -test.run "${2:-^TestLossAndDelay$}" || status=1
exit "$status"
