//go:build wifi

package wifi_test

import (
	"bytes"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/pkg/wire"
)

// accessCategory names the queue from which a data frame contended for the channel.
func (f airFrame) accessCategory() string {
	const qosSubtype, bothDSBits = 0x80, 0x03
	if f[0]&qosSubtype == 0 {
		return "best effort"
	}
	qosControl := f[24]
	if f[1]&bothDSBits == bothDSBits {
		qosControl = f[30] // behind a fourth address
	}
	return [...]string{"best effort", "background", "background", "best effort", "video", "video", "voice", "voice"}[qosControl&7]
}

func TestUnicastVideoDoesNotOutrankBroadcastsOnTheAir(t *testing.T) {
	for _, m := range []mode{ibss, meshPoint} {
		t.Run(m.name, func(t *testing.T) {
			pair := newMesh(t, m, lab.Line(2))
			sockets := pair.node(1).openSockets(t)
			expect := func(what, want string, queue func(payload []byte)) {
				t.Helper()
				var got string
				labtest.Eventually(t, what+" is on the air", func() bool {
					for _, f := range capture(t, func() { queue([]byte(what)); sockets.Flush(0) }) {
						if bytes.HasSuffix(f, []byte(what)) {
							got = f.accessCategory()
						}
					}
					return got != ""
				})
				if got != want {
					t.Errorf("%s went as %s, want %s", what, got, want)
				}
			}
			frame := func(to wire.MAC, class wire.Class) func([]byte) {
				return func(payload []byte) { sockets.QueueFrame(to, class, payload) }
			}
			neighbor := pair.node(2).mac
			expect("a hello", "best effort", sockets.QueueControl)
			expect("broadcast voice", "best effort", frame(wire.BroadcastMAC(), wire.ClassVoice))
			expect("unicast voice", "voice", frame(neighbor, wire.ClassVoice))
			expect("unicast video", "best effort", frame(neighbor, wire.ClassVideo))
			expect("unicast background", "background", frame(neighbor, wire.ClassBackground))
		})
	}
}
