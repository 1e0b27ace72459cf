package policy

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/base/tomlfile"
)

// load reads lines, in which "@GROUP" starts a rule.
func load(t *testing.T, lines ...string) (Policy, error) {
	t.Helper()
	for i, line := range lines {
		if group, ok := strings.CutPrefix(line, "@"); ok {
			lines[i] = fmt.Sprintf("[[rule]]\ngroup = %q", group)
		}
	}
	path := filepath.Join(t.TempDir(), "p.toml")
	if err := os.WriteFile(path, []byte(strings.Join(lines, "\n")), 0o600); err != nil {
		t.Fatal(err)
	}
	root := struct{ Policy }{Default()}
	_, err := tomlfile.Load(path, 1<<20, &root)
	return root.Policy, err
}

func TestEachSettingComesFromTheNarrowestRuleThatHasIt(t *testing.T) {
	p, err := load(t,
		"@239.1.2.3", "hop_limit = 2", "@239.0.0.0/8", "action = 'Deny'", "@239.1.0.0/16", "action = 'flood'", "hop_limit = 5",
		"@239.1.2.0/30", "join = true", "@239.1.2.1", "action = 'deny'", "@239.1.2.3", "hold_time = '1h'", "@ff00::/8", "rate_kbps = 64")
	if err != nil {
		t.Fatal(err)
	}
	for group, want := range map[string]Treatment{
		"239.1.2.3": {Action: Flood, Join: true, HopLimit: 2, HoldTime: time.Hour},
		"239.1.9.9": {Action: Flood, HopLimit: 5},
		"239.2.0.1": {Action: Deny},
		"238.0.0.1": {},
		"ff05::1":   {RateKbps: 64},
	} {
		if got := p.For(netip.MustParseAddr(group)); got != want {
			t.Errorf("%s: %+v", group, got)
		}
	}
	if got := fmt.Sprint(p.StaticJoins()); got != "[239.1.2.0 239.1.2.2 239.1.2.3]" {
		t.Errorf("joins %s", got)
	}
}

func TestWhichGroupsCrossByDefault(t *testing.T) {
	p := Default()
	for want, groups := range map[bool]string{
		true:  "224.0.0.251 ff02::fb 224.0.0.224 224.0.1.1 239.255.255.250 232.1.1.1 ff05::1:3 ff3e::8000:1",
		false: "224.0.0.1 224.0.0.22 224.0.0.254 224.0.0.252 ff02::1 ff02::1:ff00:1 ff02::1:6 ff12::fb ff01::fb ff00::1 10.0.0.1 ::ffff:239.1.1.1",
	} {
		for group := range strings.FieldsSeq(groups) {
			if addr := netip.MustParseAddr(group); p.Carries(addr) != want || (p.Check(addr) == nil) != want {
				t.Errorf("%s: %v", group, p.Check(addr))
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	for want, lines := range map[string][]string{
		":4: rule[2]: it contradicts rule[1], which gives 239.1.1.1 another hop_limit": {"@239.1.1.1", "hop_limit = 2", "@239.1.1.1/32", "hop_limit = 3"},
		"rule[2]: it contradicts rule[1], which gives 239.1.1.1 another action":        {"@239.1.1.1", "action = 'deny'", "@239.1.1.1", "action = 'flood'"},
		"rule[1]: it sets join for 239.1.1.1, but rule[2] denies 239.0.0.0/8":          {"@239.1.1.1", "join = true", "@239.0.0.0/8", "action = 'deny'"},
		"best_effort": {"@ff05::1", "class = 'urgent'"},
		"rule[2]: it sets rate_kbps for ff05::1, but rule[1] denies ff05::1": {"@ff05::1", "action = 'deny'", "@ff05::1", "rate_kbps = 1"},

		"so join would do nothing":      {"@239.1.1.1", "action = 'deny'", "join = true"},
		"use one of route, flood, deny": {"@239.1.1.1", "action = 'drop'"},
		"it sets nothing":               {"@239.1.1.1"},
		"it names no group":             {"[[rule]]", "join = true"},
		"use one of wait, strict, off":  {"@239.1.1.1", "order = 'sorted'"},
		"so nothing would wait":         {"@239.1.1.1", "order = 'off'", "order_wait = '1s'"},
		"join 256 at most":              {"@239.1.0.0/23", "join = true"},
		"write 239.1.0.0/16 for":        {"@239.1.2.3/16", "join = true"},
		"10.0.0.0/8 is not multicast":   {"@10.0.0.0/8", "action = 'deny'"},
		"224.0.0.0/3 is not multicast":  {"@224.0.0.0/3", "action = 'deny'"},
		"neither a group nor a prefix":  {"@239.1.*", "action = 'deny'"},
		"add the group to link_local":   {"@224.0.0.252", "join = true"},
		"belongs to a routing protocol": {"link_local_groups = ['224.0.0.251', 'ff02::1:6']"},
		"belongs to neighbour":          {"link_local_groups = ['ff02::1:ff12:3456']"},
		"belongs to IGMP":               {"link_local_groups = ['224.0.0.1']"},
		"wider ones cross anyway":       {"link_local_groups = ['239.255.255.250']"},
	} {
		if _, err := load(t, lines...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}
