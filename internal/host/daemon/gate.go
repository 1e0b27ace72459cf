package daemon

import (
	"context"
	"time"

	"github.com/mcastd/mcastd/internal/host/eventloop"
)

// eventLoop is an [eventloop.Loop].
type eventLoop interface {
	Watch(fd int, readable eventloop.Func)
	Unwatch(fd int)
	Do(ctx context.Context, f eventloop.Func) error
	DoInSteps(ctx context.Context, step eventloop.Step) error
	Run(endTurn func(now time.Duration) (deadline time.Duration)) error
	Stop()
}

// gate is how other goroutines reach the router.
type gate struct {
	loop   eventLoop
	router *router
}

// do runs f on the loop and waits for it. It fails only if the loop has failed,
// which run reports.
func (g *gate) do(f func(r *router, now time.Duration)) {
	_ = g.loop.Do(context.Background(), func(now time.Duration) { f(g.router, now) })
}

// ask returns what question finds on the loop.
func ask[T any](ctx context.Context, g *gate, question func(r *router, now time.Duration) T) (T, error) {
	var answer, none T
	if err := g.loop.Do(ctx, func(now time.Duration) { answer = question(g.router, now) }); err != nil {
		return none, err
	}
	return answer, nil
}
