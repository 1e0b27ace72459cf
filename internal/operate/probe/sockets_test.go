package probe

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m, nil) }

func TestDatagramsCrossALinkToTheirOwnGroup(t *testing.T) {
	mesh := labtest.New(t, lab.Line(2))
	sender, listener := mesh.Node(1), mesh.Node(2)
	on := func(node *lab.Node, group string, work func(Stream) error) {
		stream := Stream{Group: netip.MustParseAddrPort(group), Count: 5, Duration: labtest.Patience}
		labtest.Must(t, node.Do(func() (err error) {
			if stream.Interface, err = FindInterface(lab.RadioName, stream.Group.Addr()); err != nil {
				return err
			}
			return work(stream)
		}))
	}
	groups := []string{"239.1.1.1:5000", "239.2.2.2:5000"}
	receivers := make([]*Receiver, len(groups))
	for i, group := range groups {
		on(listener, group, func(from Stream) (err error) {
			receivers[i], err = Listen(from)
			return err
		})
		defer receivers[i].Close()
	}
	for i, size := range []int{MinSize, 3000} {
		on(sender, groups[i], func(to Stream) error {
			_, err := Send(t.Context(), to, Shape{Rate: 1000, Size: size, TTL: 1})
			return err
		})
	}

	want := []Source{{Address: sender.Address(), First: 1, Last: 5, Received: 5}}
	for _, receiver := range receivers {
		heard, err := receiver.Receive(t.Context(), func(netip.Addr) {})
		if err != nil || !slices.Equal(heard.Sources, want) {
			t.Errorf("got %+v, %v, want %+v", heard, err, want)
		}
	}

	receivers[0].stream.Duration = 20 * time.Millisecond
	if heard, err := receivers[0].Receive(t.Context(), func(netip.Addr) {}); err != nil || len(heard.Sources) > 0 {
		t.Errorf("with only another group's datagrams waiting, got %+v, %v", heard, err)
	}
}

func TestMissingRouteNamesTheCure(t *testing.T) {
	err := labtest.New(t, lab.Line(2)).Node(1).Do(func() error {
		_, err := FindInterface("", netip.MustParseAddr("239.1.2.3"))
		return err
	})
	if err == nil || !strings.Contains(err.Error(), "no route to 239.1.2.3: start mcastd") {
		t.Errorf("got %v", err)
	}
}
