package daemon

import (
	"context"
	"time"

	"github.com/mcastd/mcastd/internal/host/examine"
	"github.com/mcastd/mcastd/internal/operate/doctor"
	"github.com/mcastd/mcastd/internal/router/status"
)

// examiner gathers the facts of a diagnosis from the host and the air.
type examiner interface {
	Examine(ctx context.Context, daemon examine.Daemon) (*doctor.Facts, error)
}

// Doctor is part of control.Backend. Clients that ask at once share one examination,
// which goes on if the first of them leaves.
func (d *daemon) Doctor(ctx context.Context) (status.Diagnosis, error) {
	outcome := d.examinations.DoChan("", func() (any, error) {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), examine.Timeout)
		defer cancel()
		facts, err := d.examiner.Examine(ctx, patient{d})
		if err != nil {
			return status.Diagnosis{}, err
		}
		return doctor.Judge(facts), nil
	})
	select {
	case result := <-outcome:
		return result.Val.(status.Diagnosis), result.Err
	case <-ctx.Done():
		return status.Diagnosis{}, ctx.Err()
	}
}

// patient is the daemon as an examination sees it.
type patient struct{ *daemon }

func (p patient) Report(ctx context.Context) (doctor.Report, error) {
	state, err := p.Status(ctx)
	if err != nil {
		return doctor.Report{}, err
	}
	limits := p.supervisor.published.Load().limits
	return ask(ctx, p.gate, func(r *router, now time.Duration) doctor.Report {
		return doctor.Report{Config: r.cfg, Status: state, Troubles: r.node.Troubles(now), OneWay: r.node.OneWayLinks(), Limits: limits}
	})
}

func (p patient) Solicit(ctx context.Context) (time.Duration, error) {
	return ask(ctx, p.gate, func(r *router, now time.Duration) time.Duration { return r.node.Solicit(now) })
}

func (p patient) Deliver(ctx context.Context, packets [][]byte) error {
	return p.loop.Do(ctx, func(time.Duration) {
		for _, packet := range packets {
			p.router.deliverToDevice(packet)
		}
	})
}
