package daemon

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mcastd/mcastd/internal/host/statefile"
	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/router/status"
)

// storedJoin is an entry of the joins file.
type storedJoin struct {
	Group netip.Addr `json:"group"`
}

// operatorJoins are the joins made over the control socket. A change is on disk
// before its client hears of success.
type operatorJoins struct {
	gate *gate
	file statefile.File[storedJoin]

	mu     sync.Mutex
	stored []storedJoin
}

func loadOperatorJoins(path string, g *gate, warn func(string)) (*operatorJoins, error) {
	file := statefile.File[storedJoin](path)
	stored, err := file.Load(warn)
	return &operatorJoins{gate: g, file: file, stored: stored}, err
}

// applyStored makes the router hold what the file does.
func (o *operatorJoins) applyStored() {
	groups := make([]netip.Addr, len(o.stored))
	for i, join := range o.stored {
		groups[i] = join.Group
	}
	o.gate.do(func(r *router, now time.Duration) { r.joins.set(now, status.ByOperator, groups) })
}

// Join is part of control.Backend.
func (o *operatorJoins) Join(ctx context.Context, group netip.Addr) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	refusal, err := ask(ctx, o.gate, func(r *router, now time.Duration) error { return r.joins.add(now, status.ByOperator, group) })
	if refusal != nil {
		return control.Refused(refusal)
	}
	if err == nil && !slices.Contains(o.stored, storedJoin{group}) {
		err = o.save(append(slices.Clone(o.stored), storedJoin{group}))
	}
	if err != nil {
		o.applyStored()
	}
	return err
}

// Leave is part of control.Backend.
func (o *operatorJoins) Leave(_ context.Context, group netip.Addr) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	rest := slices.DeleteFunc(slices.Clone(o.stored), func(join storedJoin) bool { return join.Group == group })
	if len(rest) == len(o.stored) {
		return control.ErrNotJoined
	}
	if err := o.save(rest); err != nil {
		return err
	}
	o.applyStored()
	return nil
}

func (o *operatorJoins) save(joins []storedJoin) error {
	if err := o.file.Save(joins); err != nil {
		return fmt.Errorf("%w; make room there, or move the socket to a writable directory", err)
	}
	o.stored = joins
	return nil
}
