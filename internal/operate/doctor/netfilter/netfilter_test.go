package netfilter

import (
	"encoding/binary"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
)

func TestMain(m *testing.M) { labtest.Main(m, nil) }

var frame = Frame{Device: lab.RadioName, EtherType: 0x88b5}

// loader returns a function that replaces the ruleset of a namespace, and reads it back.
func loader(t *testing.T) func(ruleset string) []Chain {
	t.Helper()
	_, err := exec.LookPath("nft")
	labtest.Need(t, err)
	node := labtest.New(t, lab.Line(2)).Node(1)
	return func(ruleset string) (chains []Chain) {
		t.Helper()
		labtest.Need(t, node.Do(func() error {
			if out, err := exec.Command("nft", "flush ruleset; "+ruleset).CombinedOutput(); err != nil {
				return fmt.Errorf("nft: %w: %s", err, out)
			}
			return nil
		}))
		labtest.Must(t, node.Do(func() (err error) {
			chains, err = Read(time.Now().Add(labtest.Patience))
			return err
		}))
		return chains
	}
}

func TestOnlyChainsThatCanDropAreListed(t *testing.T) {
	load := loader(t)
	const input = "type filter hook input priority 0;"
	for ruleset, want := range map[string]string{
		"table inet t { chain c { " + input + " counter accept; }; }":                                        "",
		"table inet t { flags dormant; chain c { " + input + " policy drop; }; }":                            "",
		"table inet t { chain c { type filter hook forward priority 0; policy drop; }; }":                    "",
		"table inet t { chain d { accept; }; chain c { " + input + " jump d; }; }":                           "",
		"table inet t { chain d { reject; }; chain c { " + input + " jump d; }; }":                           fmt.Sprint("c", Input, Nft),
		"table inet t { chain c { " + input + " ct state vmap { invalid : drop }; }; }":                      fmt.Sprint("c", Input, Nft),
		"table ip filter { chain OUTPUT { type filter hook output priority 0; policy drop; }; }":             fmt.Sprint("OUTPUT", Output, Iptables),
		"table ip filter { chain ufw-input { drop; }; chain INPUT { " + input + " jump ufw-input; }; }":      fmt.Sprint("INPUT", Input, Ufw),
		"table inet firewalld { chain filter_INPUT { " + input + " reject with icmpx admin-prohibited; }; }": fmt.Sprint("filter_INPUT", Input, Firewalld),
	} {
		var got strings.Builder
		for _, c := range load(ruleset) {
			fmt.Fprint(&got, c.Name, c.Hook, c.Manager)
		}
		if got.String() != want {
			t.Errorf("%s gave %q, want %q", ruleset, &got, want)
		}
	}
}

func TestTheFateOfAFrame(t *testing.T) {
	load := loader(t)
	for rules, want := range map[string]Fate{
		"policy drop":                                   Dropped,
		"policy drop; ether type 0x88b5 accept":         Passes,
		"policy drop; return; accept":                   Dropped,
		"meta protocol 0x88b5 counter drop":             Dropped,
		"ether type != ip drop":                         Dropped,
		"iifname wlan0 drop":                            Dropped,
		"iifname eth0 drop":                             Passes,
		"ip saddr 10.0.0.1 drop; udp dport 53 drop":     Passes,
		"meta protocol 0x88b5 accept; drop":             Passes,
		"ether saddr 02:00:00:00:00:09 drop":            Unknown,
		"ether saddr 02:00:00:00:00:09 drop; drop":      Dropped,
		"ether type { ip, 0x88b5 } accept; policy drop": Unknown,
		"limit rate over 10/second drop":                Unknown,
	} {
		chains := load("table netdev t { chain c { type filter hook ingress device wlan0 priority 0; " + rules + "; }; }")
		if len(chains) != 1 || chains[0].FateOf(frame) != want || chains[0].FateOf(Frame{Device: "wlan1"}) != Passes {
			t.Errorf("%s: the fate is not %d by %+v", rules, want, chains)
		}
	}
}

func FuzzRuleset(f *testing.F) {
	nest := func(kind uint16, parts ...[]byte) []byte {
		var data []byte
		for _, part := range parts {
			data = append(data, part...)
		}
		encoded, err := netlink.MarshalAttributes([]netlink.Attribute{{Type: kind, Data: data}})
		labtest.Must(f, err)
		return encoded
	}
	number := func(kind uint16, value uint32) []byte { return nest(kind, binary.BigEndian.AppendUint32(nil, value)) }
	expression := func(name string, data ...[]byte) []byte {
		return nest(unix.NFTA_LIST_ELEM, nest(unix.NFTA_EXPR_NAME, []byte(name)), nest(unix.NFTA_EXPR_DATA, data...))
	}
	f.Add(
		nest(unix.NFTA_CHAIN_HOOK, number(unix.NFTA_HOOK_HOOKNUM, unix.NF_NETDEV_INGRESS), nest(unix.NFTA_HOOK_DEV, []byte(frame.Device))),
		nest(unix.NFTA_RULE_EXPRESSIONS, expression("meta", number(unix.NFTA_META_KEY, unix.NFT_META_PROTOCOL)), expression("cmp"), expression("immediate")))
	f.Fuzz(func(t *testing.T, chain, rule []byte) {
		for _, c := range assemble(nil, []object{{"netdev", parse(chain)}}, []object{{"netdev", parse(rule)}}) {
			if fate := c.FateOf(frame); c.Hook != Ingress && (c.Hook != Egress || fate != Passes) {
				t.Errorf("%+v gave the fate %d", c, fate)
			}
		}
	})
}
