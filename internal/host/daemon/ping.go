package daemon

import (
	"context"
	"net/netip"
	"time"

	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/status"
)

// Ping is part of control.Backend.
func (d *daemon) Ping(ctx context.Context, group netip.Addr, wait time.Duration) (status.Ping, error) {
	type request struct {
		asker   *node.Node // the router's, unless its ID changes meanwhile
		number  uint32
		refusal error
	}
	sent, err := ask(ctx, d.gate, func(r *router, now time.Duration) request {
		number, refusal := r.node.Ping(now, group)
		return request{r.node, number, refusal}
	})
	if err != nil {
		return status.Ping{}, err
	} else if sent.refusal != nil {
		return status.Ping{}, control.Refused(sent.refusal)
	}
	select {
	case <-ctx.Done():
		return status.Ping{}, ctx.Err()
	case <-time.After(wait):
	}
	return ask(ctx, d.gate, func(*router, time.Duration) status.Ping {
		return status.Ping{Group: group, Number: sent.number, Answers: sent.asker.Answers(sent.number)}
	})
}
