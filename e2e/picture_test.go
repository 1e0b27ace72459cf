package e2e

import (
	"context"
	"net/netip"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/clip"
	"github.com/mcastd/mcastd/internal/lab/labtest"
)

// Unrepaired, two datagrams in five would arrive, and no frame. One that is lost or out of order
// spoils the frames up to the next key frame, so the margin is for one such datagram.
//
// A machine that is short of processor time delays repair past the bound on order. So the
// test does not run beside others, and may play the video again.
func TestVideoDecodesOverLossyHops(t *testing.T) {
	const source, viewer, length, wanted, plays = 1, 5, 12 * time.Second, 0.9, 4
	line := lab.Line(viewer)
	for i := range line.Edges {
		line.Edges[i].Loss = 0.2
	}
	m := stockMesh(t, line, "ffmpeg")
	video, err := clip.Make(t.Context(), t.TempDir(), length)
	must(t, err)
	m.awaitDelivery(m.sender(source), m.receiver(viewer))

	for range plays {
		ctx, cancel := context.WithTimeout(t.Context(), length+labtest.Patience)
		exact, err := video.Stream(ctx, m.Node(source), m.Node(viewer), netip.AddrPortFrom(group.Addr(), group.Port()+1), 1)
		cancel()
		must(t, err)
		t.Logf("%d of %d frames are exact", exact, video.Frames())
		if float64(exact) >= wanted*float64(video.Frames()) {
			return
		}
	}
	t.Errorf("want %.0f%% of the frames exact", 100*wanted)
}
