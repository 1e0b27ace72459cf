package sim_test

import (
	"fmt"
	"testing"
)

func TestAStreamTowardTheRootLosesNothingWhenItsRelayFails(t *testing.T) {
	// Node 0 sends first, and so is the root. Either of nodes 1 and 2 can relay to it from node 3.
	const diamond = `
		duration = "30s"
		nodes.positions = [[0, 0], [150, 50], [150, -50], [300, 0]]
		radio.preset = "ofdm"
		event = [{at = "20s", action = "fail", nodes = [%d]}]
		traffic = [
			{group = "239.1.0.1", senders = [0], rate = 2, start = "2s", stop = "28s"},
			{group = "239.1.0.1", senders = [3], receivers = [0], rate = 80, size = 1000, start = "10s", stop = "28s"},
		]`
	for _, relay := range []int{1, 2} {
		if result := run(t, scenarioOf(t, fmt.Sprintf(diamond, relay))); result.Delivered < result.Expected {
			t.Errorf("without node %d, %d of %d packets came", relay, result.Delivered, result.Expected)
		}
	}
}
