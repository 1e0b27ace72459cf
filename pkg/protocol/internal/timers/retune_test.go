package timers

import (
	"testing"
	"time"

	"github.com/mcastd/mcastd/pkg/protocol/internal/prototest"
)

func TestOnlyAShorterTimeoutWaits(t *testing.T) {
	const s = time.Second
	var timeout Timeout
	for _, step := range []struct{ now, setting, want time.Duration }{
		{0, 6 * s, 6 * s},
		{1 * s, 9 * s, 9 * s},
		{2 * s, 3 * s, 9 * s},
		{32*s - 1, 3 * s, 9 * s},
		{32 * s, 3 * s, 3 * s},
		{40 * s, 2 * s, 3 * s},
		{60 * s, 1 * s, 3 * s},
		{70 * s, 1 * s, 3 * s},
		{90 * s, 1 * s, 1 * s},
	} {
		if timeout.Follow(new(prototest.Env), step.now, step.setting); timeout.InForce() != step.want {
			t.Errorf("%+v: %v is in force", step, timeout.InForce())
		}
	}
}
