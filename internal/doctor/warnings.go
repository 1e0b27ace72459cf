package doctor

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/internal/node"
	"github.com/mcastd/mcastd/internal/status"
	"github.com/mcastd/mcastd/internal/tomlfile"
)

const filteredSource = "the kernel drops packets from "

// FilteredSource is the daemon's warning of a source that the host-wide filter drops.
func FilteredSource(source netip.Addr) error {
	return fmt.Errorf(filteredSource+"%s, to which this host has no route: add a route, or set net.ipv4.conf.all.rp_filter to 0", source)
}

// split parts one of the daemon's lines, which end in their cure.
func split(line string) (problem, cure string) {
	for _, mark := range []string{"; ", ": "} {
		if at := strings.LastIndex(line, mark); at >= 0 {
			return line[:at], line[at+len(mark):]
		}
	}
	return line, "read the daemon's log, as with `journalctl -u mcastd -e`"
}

// passOnWarnings reports all in the status that the other checks do not cover.
func (j *judgement) passOnWarnings() {
	for _, port := range j.Status.LAN {
		if port.Reason == "" {
			continue
		}
		problem, cure := split(port.Reason)
		if cure == "set it up" {
			cure = run("ip link set " + word(port.Name) + " up")
		}
		j.find(status.LANWaiting, port.Name, "the LAN port "+port.Name+" waits: "+problem, cure)
	}
	for _, warning := range j.Status.Warnings {
		if !j.covered(warning) {
			j.passOn(warning)
		}
	}
}

func (j *judgement) covered(warning string) bool {
	judged := func(t node.Trouble) bool { return t.Text == warning && t.Kind != node.NoticeLimit }
	return slices.ContainsFunc(j.Radios, Radio.InUse) && (slices.ContainsFunc(j.Troubles, judged) || strings.HasPrefix(warning, filteredSource)) ||
		strings.Contains(warning, "reverse-path filter") && j.found(status.ReversePathFilter)
}

func (j *judgement) passOn(warning string) {
	problem, cure := split(warning)
	if keys, pending := strings.CutPrefix(warning, "restart mcastd to apply the change to "); pending {
		j.find(status.RestartNeeded, "", "a reload could not apply the change to "+keys, run("systemctl restart mcastd"))
		return
	}
	for _, key := range tomlfile.Keys(j.Config) {
		if limit, isNumber := key.Value.(int); isNumber && cure == "raise "+key.Name {
			table, name, _ := strings.Cut(key.Name, ".")
			j.find(status.LimitReached, key.Name, problem, fmt.Sprintf("set `%s = %d` under [%s], and run `mcastctl reload`", name, 2*limit, table))
			return
		}
	}
	switch {
	case strings.HasPrefix(warning, "device.mtu is "):
		j.find(status.SmallMTU, "device.mtu", problem, "set `mtu = 0` or `ipv6 = false` under [device], and run `mcastctl reload`")
	case strings.HasPrefix(warning, "the reload failed"): // It ends in a cause, and not always in a cure.
		j.find(status.OtherWarning, "", warning, "mend that, and "+run("mcastctl reload"))
	default:
		j.find(status.OtherWarning, "", problem, cure)
	}
}
