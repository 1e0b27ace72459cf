package daemon

import (
	"context"
	"runtime"
	"runtime/metrics"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/version"
	"github.com/mcastd/mcastd/internal/router/status"
)

// Status is part of control.Backend.
func (d *daemon) Status(ctx context.Context) (status.Status, error) {
	groups, err := d.groups(ctx)
	if err != nil {
		return status.Status{}, err
	}
	report, err := ask(ctx, d.gate, (*router).status)
	report.Groups = groups
	host := d.supervisor.published.Load()
	report.Interfaces = withChannels(host.interfaces, report.Interfaces)
	report.Warnings = append(report.Warnings, host.warnings...)
	report.State = status.Waiting
	if slices.ContainsFunc(host.interfaces, func(i status.Interface) bool { return i.State == status.Running }) {
		report.State = status.Running
	}
	return report, err
}

// withChannels adds the router's view of each radio to the supervisor's, which others share.
func withChannels(configured, inUse []status.Interface) []status.Interface {
	interfaces := slices.Clone(configured)
	for i := range interfaces {
		for _, used := range inUse {
			if used.Name == interfaces[i].Name && interfaces[i].State == status.Running {
				interfaces[i].Channel = used.Channel
			}
		}
	}
	return interfaces
}

// channels names each radio in use, and gives only its channel.
func (r *router) channels() (inUse []status.Interface) {
	for index, p := range r.ports {
		if p != nil {
			inUse = append(inUse, status.Interface{Name: p.description.Name, Channel: new(r.node.Channel(index))})
		}
	}
	return inUse
}

// status leaves out the groups, which may be too many for one turn of the loop.
func (r *router) status(now time.Duration) status.Status {
	ports, portWarnings := r.reportLANs(now)
	return status.Status{
		Version:    version.String(),
		Node:       r.node.ID(),
		Protocol:   r.cfg.Choice().Name,
		Keys:       len(r.keys),
		Device:     r.cfg.Device.Name,
		UptimeS:    now.Truncate(time.Millisecond).Seconds(),
		Interfaces: r.channels(),
		LAN:        ports,
		Neighbors:  r.node.Neighbors(now),
		Warnings:   append(r.node.Warnings(now), slices.Concat(r.joins.warnings(), portWarnings, r.unapplied)...),
	}
}

// Stats is part of control.Backend.
func (d *daemon) Stats(ctx context.Context) (status.Stats, error) {
	tap, err := ask(ctx, d.gate, func(r *router, _ time.Duration) device { return r.device })
	if err != nil {
		return status.Stats{}, err
	}
	overruns := tap.TakeOverruns()
	stats, err := ask(ctx, d.gate, func(r *router, _ time.Duration) status.Stats {
		r.stats.Drops[status.DropReceiveOverrun] += overruns
		for _, p := range r.ports {
			if p != nil {
				p.CountOverruns()
			}
		}
		for _, p := range r.lans {
			p.countOverruns()
		}
		return r.stats
	})
	stats.Runtime = readRuntime()
	return stats, err
}

// readRuntime avoids runtime.ReadMemStats, which would pause the packets.
func readRuntime() status.Runtime {
	heap := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	metrics.Read(heap)
	return status.Runtime{Goroutines: runtime.NumGoroutine(), HeapBytes: heap[0].Value.Uint64()}
}
