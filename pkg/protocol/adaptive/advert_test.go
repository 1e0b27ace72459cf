package adaptive

import (
	"encoding/hex"
	"errors"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/internal/prototest"
	"github.com/mcastd/mcastd/pkg/wire"
)

var (
	testGroup  = netip.MustParseAddr("239.1.1.1")
	testAdvert = advert{root: 1, round: 0xfffe, flags: isChild | wantsRounds, cost: 1.5, path: []wire.NodeID{3, 2}, children: []wire.NodeID{9}}

	golden = []struct {
		wire.Message
		bytes string
	}{
		{wire.Message{Type: 32, Body: testAdvert.append(nil, testGroup)}, "04ef010101 00000001 fffe 82 0180 02 00000003 00000002 01 00000009"},
	}
)

func TestLayouts(t *testing.T) {
	longer := make([][]byte, len(golden))
	for i, c := range golden {
		if got := hex.EncodeToString(c.Body); got != strings.ReplaceAll(c.bytes, " ", "") {
			t.Errorf("type %d is %s", c.Type, got)
		}
		longer[i] = []byte(string(c.Body) + "a later field")
	}
	var a advert
	if _, err := a.parse(longer[0]); err != nil || !reflect.DeepEqual(a, testAdvert) {
		t.Errorf("%+v, %v", a, err)
	}
}

func TestTheLongestMessagesFit(t *testing.T) {
	group := netip.MustParseAddr("ff05::1")
	a := advert{path: make([]wire.NodeID, maxListed), children: make([]wire.NodeID, 2*maxListed)}
	if size := len(a.append(nil, group)); size > wire.MaxMessage {
		t.Errorf("%d bytes", size)
	}
}

func TestCutMessagesAreRefused(t *testing.T) {
	env := prototest.Start(Default(), 9)
	for _, c := range golden {
		for length := range c.Body {
			if err := env.Protocol.Receive(0, 3, wire.Message{Type: c.Type, Body: c.Body[:length]}); !errors.Is(err, wire.ErrMalformed) {
				t.Errorf("type %d at %d bytes: %v", c.Type, length, err)
			}
		}
	}
	if err := env.Protocol.Receive(0, 3, wire.Message{Type: wire.TypeRequest + 1}); !errors.Is(err, protocol.ErrUnknownMessage) {
		t.Errorf("an unknown type: %v", err)
	}
	if groups := env.Protocol.Groups(); len(groups) > 0 {
		t.Errorf("state for %v", groups)
	}
}

func hearAdvert(t *testing.T, env *prototest.Env, from wire.NodeID, a advert) {
	t.Helper()
	env.Befriend(from, -50)
	if err := env.Protocol.Receive(env.Now, from, wire.Message{Type: typeAdvert, Body: a.append(nil, testGroup)}); err != nil {
		t.Fatal(err)
	}
}

func TestARivalIsAcceptedOnceTheFirstReleaseWouldHaveGivenTheRootUp(t *testing.T) {
	for silence, want := range map[time.Duration]wire.NodeID{5 * time.Second: 1, 7 * time.Second: 4} {
		env := prototest.Start(Default(), 9)
		hearAdvert(t, env, 1, advert{root: 1})
		env.RunUntil(silence)
		hearAdvert(t, env, 4, advert{root: 4})
		if got := env.Protocol.Describe(env.Now, testGroup).Core; got != want {
			t.Errorf("after %v the root is %v", silence, got)
		}
	}
}

func TestANodeThatIsWantedForRoundsStaysQuickAndTellsItsParent(t *testing.T) {
	for flags, want := range map[uint8]time.Duration{0: 4 * time.Second, wantsRounds: time.Second} {
		env := prototest.Start(Default(), 9)
		r := env.Protocol.(*router)
		var pause time.Duration
		for round := range uint16(10) {
			hearAdvert(t, env, 1, advert{root: 1, round: round})
			hearAdvert(t, env, 4, advert{root: 1, round: round, flags: flags, path: []wire.NodeID{9}})
			env.RunUntil(env.Now + time.Second)
			pause = r.Tick(env.Now)
		}
		if sent := r.groups.Find(testGroup).advertiser.sent; pause != want || sent.flags&wantsRounds != flags {
			t.Errorf("with a child's flags %#x the pause is %v, and the advert %+v", flags, pause, sent)
		}
	}
}

// Whatever a node hears, it forgets in time.
func FuzzReceive(f *testing.F) {
	for _, c := range golden {
		f.Add(uint8(c.Type), c.Body)
	}
	f.Fuzz(func(t *testing.T, kind uint8, body []byte) {
		env := prototest.Start(Default(), 9)
		r := env.Protocol.(*router)
		env.Befriend(3, -50)
		_ = r.ReceiveHello(0, 3, &wire.Hello{Heard: []wire.NodeID{9}, Note: body})
		_ = r.Join(0, testGroup)
		r.Route(0, &protocol.Packet{Group: testGroup, Origin: 1, Boot: 0xb007, Sequence: 0x100, From: 3, First: true})
		_ = r.Receive(0, 3, wire.Message{Type: wire.MessageType(kind), Body: body})
		env.RunUntil(time.Second)
		r.Leave(env.Now, testGroup)
		for env.Now < 2*time.Minute {
			env.RunUntil(env.Now + time.Second)
			r.AppendNote(env.Now, nil, []wire.NodeID{3})
		}
		if len(r.Groups()) > 0 || r.budget.kept != 0 {
			t.Errorf("left with %v and %d adverts", r.Groups(), r.budget.kept)
		}
	})
}
