package scenario

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/setting"
	"github.com/mcastd/mcastd/internal/sim"
	"github.com/mcastd/mcastd/pkg/wire"
)

const (
	// defaultSize makes a data frame as long as ns-2's 532 bytes: UDP and IP take
	// 28 of them, and mcastd's header 28.
	defaultSize = 476
	defaultRate = 10

	// maxSize6 makes an IPv6 packet as long as the longest of IPv4.
	maxSize6   = 65487
	maxGroups  = 2000
	maxPackets = 50e6
)

// Traffic is one [[traffic]] table: who sends what to a group, and who joins it.
type Traffic struct {
	Group netip.Addr `toml:"group"`
	// Groups repeats the table for that many addresses in a row, each with a draw of its own.
	Groups int `toml:"groups" range:"1,2000"`

	Senders       []int `toml:"senders"`
	SenderCount   int   `toml:"sender_count" range:"1,2000"`
	Receivers     []int `toml:"receivers"`
	ReceiverCount int   `toml:"receiver_count" range:"1,2000"`
	// SendersJoin makes the senders receivers too, within ReceiverCount.
	SendersJoin bool `toml:"senders_join"`

	Pattern       sim.Pattern    `toml:"pattern"`
	Rate          float64        `toml:"rate" range:"0.0001,100000"`
	RatePerSender float64        `toml:"rate_per_sender" range:"0.0001,100000"`
	TotalRate     float64        `toml:"total_rate" range:"0.0001,100000"`
	Size          int            `toml:"size" range:"4,65507"`
	Start         *time.Duration `toml:"start" range:"0s,24h"`
	Stop          *time.Duration `toml:"stop" range:"0s,24h"`
	JoinAt        *time.Duration `toml:"join_at" range:"0s,24h"`
	JoinEvery     *time.Duration `toml:"join_every" range:"0s,24h"`
}

// Validate checks the rules within the table.
func (t *Traffic) Validate() error {
	switch {
	case t.Senders != nil && t.SenderCount != 0:
		return setting.Refuse("sender_count", "the senders are listed too: keep one of the two")
	case t.Receivers != nil && t.ReceiverCount != 0:
		return setting.Refuse("receiver_count", "the receivers are listed too: keep one of the two")
	case t.Rate != 0 && t.RatePerSender != 0:
		return setting.Refuse("rate_per_sender", "rate is given too: keep one of the two")
	case t.TotalRate != 0 && t.Rate+t.RatePerSender != 0:
		return setting.Refuse("total_rate", "another rate is given too: keep one of the two")
	}
	if t.Group.Is6() && t.Size > maxSize6 {
		return setting.Refuse("size", "%d is too large for an IPv6 group: choose %d or less", t.Size, maxSize6)
	}
	t.Pattern = cmp.Or(t.Pattern, sim.Steady)
	return cmp.Or(checkGroup(t.Group), setting.Choose("pattern", &t.Pattern, sim.Steady, sim.Poisson, sim.Once))
}

func checkGroup(group netip.Addr) error {
	if err := wire.CheckGroup(group); err != nil && group.IsValid() {
		return setting.Refuse("group", "%w", err)
	}
	if group.IsValid() && !wire.Routable(group) {
		return setting.Refuse("group", "%s is a link-local group: use one such as \"239.1.2.3\"", group)
	}
	return nil
}

// resolveTraffic fills in the defaults, and checks each table against the rest of the scenario.
func (s *Scenario) resolveTraffic() error {
	unused, groups, packets := netip.AddrFrom4([4]byte{239, 1, 0, 1}), 0, 0.0
	for i := range s.Traffic {
		t, key := &s.Traffic[i], fmt.Sprintf("traffic[%d]", i+1)
		t.Groups = max(t.Groups, 1)
		if groups += t.Groups; groups > maxGroups {
			return setting.Refuse(key+".groups", "the scenario has more than the limit of %d groups: use fewer", maxGroups)
		}
		if !t.Group.IsValid() {
			t.Group = s.freeGroups(unused, t.Groups)
			unused = after(t.Group, t.Groups)
		}
		if err := cmp.Or(t.checkNodes(key, &s.Nodes), t.resolveTimes(key, s.Duration)); err != nil {
			return err
		}
		if last := after(t.Group, t.Groups-1); !wire.Routable(last) {
			return setting.Refuse(key+".groups", "they would run to %s, which is no multicast group: start lower", last)
		}
		if t.Pattern != sim.Once {
			packets += float64(t.Groups) * t.groupRate() * (*t.Stop - *t.Start).Seconds()
		}
		if packets > maxPackets {
			return setting.Refuse(t.rateKey(key), "the scenario would send %.0f packets, past the limit of %.0f: send fewer, or for less time", packets, float64(maxPackets))
		}
	}
	return nil
}

// freeGroups is the first of count addresses in a row, at or after from, that no table has.
func (s *Scenario) freeGroups(from netip.Addr, count int) netip.Addr {
	for i := range s.Traffic {
		t := &s.Traffic[i]
		if !t.Group.IsValid() {
			continue
		}
		if end := after(t.Group, max(t.Groups, 1)); from.Less(end) && t.Group.Less(after(from, count)) {
			return s.freeGroups(end, count)
		}
	}
	return from
}

func after(addr netip.Addr, steps int) netip.Addr {
	for range steps {
		addr = addr.Next()
	}
	return addr
}

func (t *Traffic) senderCount() int { return len(t.Senders) + t.SenderCount }

func (t *Traffic) groupRate() float64 {
	return cmp.Or(t.Rate, t.RatePerSender*float64(t.senderCount()), t.TotalRate/float64(t.Groups), defaultRate)
}

func (t *Traffic) rateKey(table string) string {
	switch {
	case t.RatePerSender != 0:
		return table + ".rate_per_sender"
	case t.TotalRate != 0:
		return table + ".total_rate"
	}
	return table + ".rate"
}

// joiners is the most nodes that the table joins to a group.
func (t *Traffic) joiners() int {
	if t.SendersJoin && t.ReceiverCount == 0 {
		return len(t.Receivers) + t.senderCount()
	}
	return len(t.Receivers) + t.ReceiverCount
}

func (t *Traffic) checkNodes(key string, nodes *Nodes) error {
	if err := cmp.Or(nodes.check(key+".senders", t.Senders), nodes.check(key+".receivers", t.Receivers)); err != nil {
		return err
	}
	needed := t.senderCount() + len(t.Receivers) + t.ReceiverCount
	if t.SendersJoin {
		needed = max(t.senderCount(), t.ReceiverCount)
	}
	switch drawn := t.SenderCount+t.ReceiverCount > 0; {
	case t.senderCount() == 0:
		return setting.Refuse(key+".senders", "nobody sends: list the senders, or give sender_count")
	case drawn && needed > nodes.Count:
		return setting.Refuse(key, "its senders and receivers need %d nodes, and there are %d: draw fewer, or set senders_join", needed, nodes.Count)
	case t.SendersJoin && t.ReceiverCount != 0 && t.ReceiverCount < t.senderCount():
		return setting.Refuse(key+".receiver_count", "it counts the %d senders that join: raise it", t.senderCount())
	}
	return nil
}

// resolveTimes defaults to the timing of the ns-2 runs, which shrinks with a shorter duration.
func (t *Traffic) resolveTimes(key string, duration time.Duration) error {
	lead := min(30*time.Second, duration/10)
	if t.Start == nil && t.Stop != nil && *t.Stop <= lead && t.Pattern != sim.Once {
		return setting.Refuse(key+".stop", "%s is not after the traffic starts, at %s by default: give an earlier start", *t.Stop, lead)
	}
	t.Start = cmp.Or(t.Start, &lead)
	t.Stop = cmp.Or(t.Stop, new(duration-lead/3))
	if t.Pattern == sim.Once {
		t.Stop = &duration
	}
	t.Stop = new(min(*t.Stop, duration))
	if *t.Start >= *t.Stop {
		return setting.Refuse(key+".start", "%s is not before the traffic stops, at %s: start earlier, or run longer", *t.Start, *t.Stop)
	}
	t.JoinAt = cmp.Or(t.JoinAt, new(min(250*time.Millisecond, *t.Start)))
	// However many they are, the receivers have joined when the traffic starts.
	joiners := max(1, t.joiners())
	t.JoinEvery = cmp.Or(t.JoinEvery, new(min(500*time.Millisecond, max(0, *t.Start-*t.JoinAt)/time.Duration(joiners))))
	switch last := *t.JoinAt + time.Duration(joiners-1)**t.JoinEvery; {
	case *t.JoinAt > duration:
		return setting.Refuse(key+".join_at", "%s is after the end, at %s: join earlier, or run longer", *t.JoinAt, duration)
	case last > duration:
		return setting.Refuse(key+".join_every", "the last receiver would join at %s, after the end: shorten it, or run longer", last)
	}
	return nil
}

func (t *Traffic) addTo(setup *sim.Setup, nodes *Nodes, random *rand.Rand) {
	for i := range t.Groups {
		senders, receivers := t.draw(nodes, random.Perm(len(setup.Tracks)))
		flow := sim.Flow{
			Group: after(t.Group, i), Senders: senders, Pattern: t.Pattern, Rate: t.groupRate(),
			Size: cmp.Or(t.Size, defaultSize), Start: *t.Start, Stop: *t.Stop,
		}
		if t.Pattern == sim.Steady {
			// Groups whose packets all left at the same instants would only collide.
			flow.Start += time.Duration(float64(i) / float64(t.Groups) / flow.Rate * float64(time.Second))
		}
		setup.Flows = append(setup.Flows, flow)
		for j, node := range receivers {
			setup.Actions = append(setup.Actions, sim.Action{At: *t.JoinAt + time.Duration(j)**t.JoinEvery, Verb: sim.Join, Node: node, Group: flow.Group})
		}
	}
}

// draw takes senders from the front of a shuffled list and receivers from its
// back, so that a sweep of either number leaves the other nodes as they are.
func (t *Traffic) draw(nodes *Nodes, shuffled []int) (senders, receivers []int) {
	senders, receivers = nodes.indexes(t.Senders), nodes.indexes(t.Receivers)
	for _, node := range shuffled {
		if len(senders) < t.SenderCount && (t.SendersJoin || !slices.Contains(receivers, node)) {
			senders = append(senders, node)
		}
	}
	for _, node := range senders {
		if t.SendersJoin && !slices.Contains(receivers, node) {
			receivers = append(receivers, node)
		}
	}
	for _, node := range slices.Backward(shuffled) {
		if len(receivers) < t.ReceiverCount && !slices.Contains(senders, node) {
			receivers = append(receivers, node)
		}
	}
	return senders, receivers
}
