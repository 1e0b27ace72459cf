package doctor

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/status"
)

const filteredSource = "the kernel drops packets from "

// FilteredSource is the daemon's warning of a source that the host-wide filter drops.
func FilteredSource(source netip.Addr) error {
	return fmt.Errorf(filteredSource+"%s, to which this host has no route: add a route, or set net.ipv4.conf.all.rp_filter to 0", source)
}

const readTheLog = "read the daemon's log, as with `journalctl -u mcastd -e`"

// split parts one of the daemon's lines, which end in their cure.
func split(line string) (problem, cure string) {
	if at := strings.LastIndex(line, ": "); at >= 0 {
		return line[:at], line[at+len(": "):]
	}
	return line, readTheLog
}

// passOnWarnings reports all in the status that the other checks do not cover.
func (j *judgement) passOnWarnings() {
	for _, port := range j.Status.LAN {
		if port.Reason != "" {
			problem, cure := split(port.Reason)
			j.find(status.LANWaiting, port.Name, "the LAN port "+port.Name+" waits: "+problem, cure)
		}
	}
	for _, warning := range j.Status.Warnings {
		if !j.covered(warning) {
			j.find(status.OtherWarning, "", warning, "do as that says; to learn when it began, "+readTheLog)
		}
	}
}

func (j *judgement) covered(warning string) bool {
	passedOn := []node.NoticeKind{node.NoticeLimit, node.NoticeDeafRadio}
	judged := func(t node.Trouble) bool { return t.Text == warning && !slices.Contains(passedOn, t.Kind) }
	return slices.ContainsFunc(j.Radios, Radio.InUse) && (slices.ContainsFunc(j.Troubles, judged) || strings.HasPrefix(warning, filteredSource)) ||
		strings.Contains(warning, "reverse-path filter") && j.found(status.ReversePathFilter)
}
