package node_test

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/base/datagram"
	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/wire"
)

// A script is a run of steps: a wait in ticks (1), an action (1), a length (2) and a frame.
const (
	tick      = 20 * time.Millisecond
	maxSteps  = 200
	fuzzedMTU = 1500
)

const (
	actHear = iota
	actSend
	actJoin
	actLeave
	actions
)

func appendStep(script []byte, wait time.Duration, action byte, frame []byte) []byte {
	script = append(script, byte(min(wait/tick, 255)), action)
	return append(binary.BigEndian.AppendUint16(script, uint16(len(frame))), frame...)
}

// fuzzed is a node whose host checks all that comes out of it.
type fuzzed struct {
	*node.Node
	t      *testing.T
	now    time.Duration
	joined bool
}

func (z *fuzzed) SendFrame(_ int, _ wire.MAC, _ wire.Class, frame []byte) { z.SendControl(0, frame) }

func (z *fuzzed) SendControl(_ int, frame []byte) {
	_, dataErr := new(wire.Data).Parse(frame)
	_, controlErr := new(wire.Control).Parse(frame)
	if dataErr != nil && controlErr != nil || len(frame) > fuzzedMTU {
		z.t.Fatalf("sent %d bytes that no neighbour can read: %x", len(frame), frame)
	}
}

func (z *fuzzed) Deliver(packet []byte) {
	if ip, _, err := wire.ParseIP(packet); err != nil || !z.joined || ip.Destination != meshtest.Group {
		z.t.Fatalf("delivered what nobody asked for: %x", packet)
	}
}

func (*fuzzed) Notify(node.Notice) {}

func (z *fuzzed) wait(d time.Duration) {
	const patience = 1000
	end := z.now + d
	for stuck := 0; z.Deadline() <= end; stuck++ {
		if z.Deadline() > z.now {
			z.now, stuck = z.Deadline(), 0
		} else if stuck > patience {
			z.t.Fatalf("time stands still at %v", z.now)
		}
		z.Advance(z.now)
	}
	z.now = end
}

func (z *fuzzed) act(action byte, frame []byte, number uint32) {
	switch action % actions {
	case actHear:
		z.hear(frame)
	case actSend:
		z.Send(z.now, datagram.Append(nil, z.ID().Addr(), meshtest.Group, number, 40))
	case actJoin:
		z.joined = z.Join(z.now, meshtest.Group) == nil
	case actLeave:
		z.Leave(z.now, meshtest.Group)
		z.joined = false
	}
}

func (z *fuzzed) hear(frame []byte) {
	var header wire.Control
	var from wire.NodeID
	if _, err := wire.Classify(frame); err == nil {
		from = wire.SenderOf(frame)
	}
	if _, err := header.Parse(frame); err == nil && !header.Flags.Has(wire.FlagUnicast) {
		z.ReceiveControl(z.now, 0, from.Addr(), frame)
	} else {
		z.Receive(z.now, 0, wire.MAC{2, 0, 0, 0, 0, byte(from)}, frame)
	}
}

// overheard is what the middle of three nodes hears while the ends find each other.
func overheard(f *testing.F, protocol string) (script []byte) {
	f.Helper()
	m := meshtest.New(f, protocol, meshtest.Line(3))
	var last time.Duration
	m.Tap = func(from int, frame []byte) {
		if from != 2 {
			script, last = appendStep(script, m.Now()-last, actHear, frame), m.Now()
		}
	}
	m.Join(meshtest.Group, 1, 3)
	m.Run(4 * time.Second)
	m.Stream(meshtest.Stream{From: []int{1}, For: time.Second, Rate: 3, Size: 40})
	m.Ping(1, meshtest.Group, time.Second)
	return script
}

// FuzzNode plays a script to a whole router of any protocol.
func FuzzNode(f *testing.F) {
	names := protocols.Names()
	for i, name := range names {
		script := overheard(f, name)
		f.Add(uint8(i), script)
		send := appendStep(nil, tick, actSend, nil)
		f.Add(uint8(i), appendStep(nil, 0, actSend, nil)) // a lone packet with no receiver
		f.Add(uint8(i), slices.Concat(appendStep(nil, 0, actJoin, nil), send, send, script))
	}
	f.Fuzz(func(t *testing.T, protocol uint8, script []byte) {
		choice, err := protocols.Lookup(names[int(protocol)%len(names)])
		if err != nil {
			t.Fatal(err)
		}
		config := node.Config{ID: meshtest.ID(2), Protocol: choice, Settings: node.DefaultSettings()}
		config.Settings.Limits.Neighbors, config.Settings.Limits.Groups = 4, 4
		z := &fuzzed{t: t}
		z.Node = node.New(config, z)
		z.SetRadio(0, 0, node.Radio{Name: "wlan0", MAC: wire.MAC{2, 0, 0, 0, 0, 2}, MTU: fuzzedMTU})
		for step, r := uint32(0), wire.NewReader(script); step < maxSteps && r.Err() == nil; step++ {
			z.wait(time.Duration(r.Uint8()) * tick)
			z.act(r.Uint8(), r.Bytes(int(r.Uint16())), step)
		}
		if neighbors := z.Neighbors(z.now); len(neighbors) > config.Settings.Limits.Neighbors {
			t.Errorf("%s is past its limit with %v", choice.Name, neighbors)
		}
		z.Groups(z.now)
		z.act(actLeave, nil, 0)
		z.wait(5 * time.Minute)
		if groups, neighbors := z.Groups(z.now), z.Neighbors(z.now); len(groups)+len(neighbors) > 0 {
			t.Errorf("after a long silence %s still has %+v and %+v", choice.Name, groups, neighbors)
		}
	})
}
