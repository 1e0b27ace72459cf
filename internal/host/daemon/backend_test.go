package daemon

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/operate/netstate"
	"github.com/mcastd/mcastd/internal/router/status"
)

func TestAnOperatorsJoinOutlastsARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		m.start(oneRadio)
		must(t, m.backend.Join(t.Context(), groupB))
		must(t, m.stop())
		m.start(oneRadio)
		expect(t, "holders", m.joinedBy(groupB), status.ByOperator)
		must(t, m.backend.Leave(t.Context(), groupB))
		expect(t, "holders", m.joinedBy(groupB), "")
		expect(t, "a second leave is refused", errors.Is(m.backend.Leave(t.Context(), groupB), control.ErrNotJoined), true)
	})
}

func TestAJoinThatCannotBeSavedIsUndone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		m.start(oneRadio)
		must(t, os.Mkdir(filepath.Join(m.dir, "sock"+joinsSuffix), 0o700))
		expectMention(t, m.backend.Join(t.Context(), groupB), "cannot save")
		expect(t, "holders", m.joinedBy(groupB), "")
	})
}

func TestAPingIsAnsweredByAMember(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := startPair(t, oneRadio)
		ping, err := a.backend.Ping(t.Context(), groupA, 3*time.Second)
		must(t, err)
		expectMention(t, ping.Answers, b.status().Node.String())
	})
}

func TestStatsCountTheOverrunsOfEveryKindOfSocket(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		m.start(radioAndLAN)
		stats, err := m.backend.Stats(t.Context())
		must(t, err)
		expect(t, "the fakes' 1, 10 and 100", stats.Drops[status.DropReceiveOverrun], 111)
	})
}

func TestClientsThatAskAtOnceShareAnExamination(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		m.start(oneRadio)
		var clients sync.WaitGroup
		for range 3 {
			clients.Go(func() {
				_, err := m.backend.Doctor(t.Context())
				expect(t, "error", err, nil)
			})
		}
		clients.Wait()
		expect(t, "examinations", m.takeSteps("examine"), "examine")
	})
}

func TestStatusNamesASourceThatTheHostWideFilterDrops(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := newMachine(t, nil)
		m.unreachable = []netip.Addr{netip.MustParseAddr("192.0.2.7")}
		m.start(oneRadio)
		expect(t, "warnings with no filter", len(m.status().Warnings), 0)
		m.alter(func() { m.hostWide = netstate.FilterLoose })
		pass(recheckInterval)
		expectMention(t, m.status().Warnings, "192.0.2.7")
	})
}
