package e2e

import (
	"strconv"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
)

func TestTheDaemonMeasuresTheQueueOfASlowRadio(t *testing.T) {
	t.Parallel()
	// The stream is three times as fast as the radio, so frames always wait, though the node keeps them few.
	const bytesPerSecond, queueFrames, frameSize = 10_000, 20, usualSize + 80
	m := runningMesh(t, lab.Line(2), "lf-odmrp")
	sender, _ := m.streams()
	labtest.Need(t, m.Node(1).Netlink.QdiscReplace(&netlink.Tbf{
		QdiscAttrs: netlink.QdiscAttrs{LinkIndex: m.device(1, lab.RadioName).Attrs().Index, Parent: netlink.HANDLE_ROOT},
		Rate:       bytesPerSecond, Limit: queueFrames * frameSize, Buffer: netlink.Xmittime(bytesPerSecond, 2000),
	}))
	queued := func() float64 {
		frames, err := strconv.ParseFloat(m.status(1).Groups[0].Detail["queued"], 64)
		must(t, err)
		return frames
	}

	stop := sender.Background(t.Context(), usualSize, usualPace)
	eventually(t, "a queue is seen to stand", func() bool { return queued() > 2 })
	stop()
	eventually(t, "it is seen to drain", func() bool { return queued() < 1 })
}
