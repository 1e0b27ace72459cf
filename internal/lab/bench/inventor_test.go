package bench

import (
	"testing"

	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/router/status"
	"github.com/mcastd/mcastd/pkg/wire"
)

// muteHost lets a router send into the void.
type muteHost struct{ node.Host }

func (muteHost) SendFrame(int, wire.MAC, wire.Class, []byte) {}

func TestEveryProtocolAcceptsTheInventedMessages(t *testing.T) {
	const target, self, count = 1, 2, 100
	for _, name := range protocols.Names() {
		choice, err := protocols.Lookup(name)
		if err != nil {
			t.Fatal(err)
		}
		var stats status.Stats
		router := node.New(node.Config{ID: target, Protocol: choice, Settings: node.DefaultSettings(), Stats: &stats}, muteHost{})
		router.SetRadio(0, 0, node.Radio{MAC: wire.MAC{2, target}, MTU: 1500})
		mac := wire.MAC{2, self}
		// Without the data frames, only the messages can make a group known.
		source := newInventor(choice, self, target, mac, func(frame []byte) error {
			kind, err := wire.Classify(frame)
			if kind == wire.KindControl {
				router.Receive(0, 0, mac, frame)
			}
			return err
		})
		if err := source.send(count); err != nil || stats.Drops != (status.Drops{}) {
			t.Errorf("%s: got the error %v and the drops %v", name, err, stats.Drops)
		}
		want := count
		// A protocol with no message of its own is sent acknowledgements, and stm's name no group.
		if source.announcement(firstOrigin, firstGroup.Addr()).Type == wire.TypeAck || name == "stm" {
			want = 0
		}
		if got := len(router.Groups(0)); got != want {
			t.Errorf("%s knows %d groups, want %d", name, got, want)
		}
	}
}
