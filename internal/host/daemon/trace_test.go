package daemon

import (
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/router/node"
)

func TestOnlyTheDebugLogHasEveryChangeOfParent(t *testing.T) {
	var output strings.Builder
	log := newLogger(config.Log{Level: "info", Format: "json"}, &output)
	r := &router{log: log.Logger}
	change := node.ParentChange{Group: groupA, To: 10<<24 + 2, Reason: "joined"}
	r.ParentChanged(change)
	expect(t, "the log at level info", output.String(), "")

	log.set(config.Log{Level: "debug", Format: "json"})
	for range 200 {
		r.ParentChanged(change)
	}
	want := `"msg":"parent changed","group":"` + groupA.String() + `","from":"none","to":"10.0.0.2","reason":"joined"}`
	expect(t, "lines like "+want, strings.Count(output.String(), want), 200)
}
