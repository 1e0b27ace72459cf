package node

import (
	"slices"
	"testing"

	"github.com/mcastd/mcastd/pkg/protocol"
)

type tracingHost struct {
	Host
	changes []ParentChange
}

func (h *tracingHost) ParentChanged(change ParentChange) { h.changes = append(h.changes, change) }

func TestEachChangeOfParentReachesATracerAndIsNoNotice(t *testing.T) {
	b, p := newPuppet(t, 1, protocol.Decision{})
	tracer, ok := p.env.(protocol.Tracer)
	if !ok {
		t.Fatal("the router's Env is no Tracer")
	}
	tracer.ParentChanged(testGroup, 0, 2, "unheard") // This host does not trace.

	host := &tracingHost{Host: b.host}
	b.host = host
	tracer.ParentChanged(testGroup, 2, 3, "cheaper")
	tracer.ParentChanged(testGroup, 2, 3, "cheaper")
	change := ParentChange{Group: testGroup, From: 2, To: 3, Reason: "cheaper"}
	if !slices.Equal(host.changes, []ParentChange{change, change}) {
		t.Errorf("the host was told %v", host.changes)
	}
	if warnings := b.Warnings(0); len(warnings) > 0 {
		t.Errorf("the node warns of %q", warnings)
	}
}
