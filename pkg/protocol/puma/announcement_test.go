package puma

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/wire"
)

// FuzzReceive has each variant hear two neighbours, and checks that all it says can be read.
func FuzzReceive(f *testing.F) {
	core := announcement{group: allHosts, core: 9, sequence: 1, weight: noWeight}
	child := announcement{group: allHosts, core: 9, sequence: 1, distance: 2, parent: 5, age: time.Second, stranded: true}
	probe := announcement{group: allHosts}
	f.Add(core.append(nil), child.append(nil), true)
	f.Add(child.append(nil), probe.append(nil), false)
	f.Fuzz(func(t *testing.T, first, second []byte, member bool) {
		for _, config := range []protocol.Config{DefaultPUMA(), DefaultCPUMA(), DefaultSMRA(), DefaultROMANT()} {
			s := start(t, config, 5)
			if member {
				s.joins(0)
			}
			for i, body := range [][]byte{first, second, first} {
				from := wire.NodeID(9 - i%2)
				s.Befriend(from, -50)
				a, want := parseAnnouncement(body)
				if again, err := parseAnnouncement(a.append(nil)); want == nil && (err != nil || again != a) {
					t.Fatalf("%+v became %+v, %v", a, again, err)
				}
				err := s.Protocol.Receive(s.Now, from, wire.Message{Type: typeAnnouncement, Body: body})
				equal(t, "refused", err != nil, want != nil)
				s.routes(s.Now+200*ms, protocol.Packet{Origin: from, From: from, Sequence: uint32(i), Hops: 1, First: true, Named: true})
				s.state()
			}
			s.RunUntil(20 * time.Second)
			for _, message := range s.Sent {
				if _, err := parseAnnouncement(message.Body); err != nil {
					t.Errorf("%T sent %x: %v", config, message.Body, err)
				}
			}
		}
	})
}
