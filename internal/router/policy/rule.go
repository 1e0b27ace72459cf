package policy

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/mcastd/mcastd/internal/base/setting"
)

// widestJoin is the most host bits of a prefix that is joined.
const widestJoin = 8

// Groups is one group, or a prefix of them.
type Groups struct{ netip.Prefix }

// UnmarshalText reads "239.1.2.3" or "239.1.0.0/16".
func (g *Groups) UnmarshalText(text []byte) error {
	address, _, hasLength := strings.Cut(string(text), "/")
	group, err := netip.ParseAddr(address)
	prefix := netip.PrefixFrom(group, group.BitLen())
	if err == nil && hasLength {
		prefix, err = netip.ParsePrefix(string(text))
	}
	switch all := map[bool]int{true: 4, false: 8}[group.Is4()]; {
	case err != nil || group.Zone() != "":
		return fmt.Errorf(`%q is neither a group nor a prefix: write one such as "239.1.2.3" or "239.1.0.0/16"`, text)
	case !group.IsMulticast() || group.Is4In6() || prefix.Bits() < all:
		return fmt.Errorf("%s is not multicast: stay within 224.0.0.0/4 or ff00::/8", text)
	case prefix != prefix.Masked():
		return fmt.Errorf("%s has bits past its length: write %s for the prefix, or %s for the one group", text, prefix.Masked(), group)
	}
	g.Prefix = prefix
	return nil
}

func (g Groups) String() string {
	if g.IsSingleIP() {
		return g.Addr().String()
	}
	return g.Prefix.String()
}

// Rule is one [[rule]] table.
type Rule struct {
	Group Groups `toml:"group"`
	Treatment
}

func (r *Rule) covers(groups netip.Prefix) bool {
	return r.Group.Bits() <= groups.Bits() && r.Group.Contains(groups.Addr())
}

// Validate checks the rule by itself.
func (r *Rule) Validate() error {
	if r.Action != "" {
		if err := setting.Choose("action", &r.Action, Route, Flood, Deny); err != nil {
			return err
		}
	}
	if r.Order != "" {
		if err := setting.Choose("order", &r.Order, Wait, Strict, Off); err != nil {
			return err
		}
	}
	if r.Class != "" {
		if err := setting.Choose("class", &r.Class, classes...); err != nil {
			return err
		}
	}
	switch {
	case r.Order == Off && r.OrderWait != 0:
		return setting.Refuse("order_wait", `order is "off", so nothing would wait: remove one of the two`)
	case !r.Group.IsValid():
		return errors.New(`it names no group: add a line such as group = "239.1.2.3"`)
	case r.Treatment == Treatment{}:
		return errors.New("it sets nothing: add action, class, join, hold_time, hop_limit, rate_kbps, order or order_wait, or remove it")
	case r.Action == Deny && r.Treatment != Treatment{Action: Deny}:
		return setting.Refuse("action", "%s is denied, so %s would do nothing: remove one of the two", r.Group, r.need())
	case r.Join && r.Group.Addr().BitLen()-r.Group.Bits() > widestJoin:
		return setting.Refuse("join", "%s is too many groups: join %d at most with one rule", r.Group, 1<<widestJoin)
	}
	return nil
}

// keyValue is a key of a rule, and the value that it is given.
type keyValue struct {
	key   string
	value any
	given bool
}

func (t Treatment) settings() []keyValue {
	return []keyValue{
		{"join", t.Join, t.Join},
		{"hold_time", t.HoldTime, t.HoldTime != 0},
		{"hop_limit", t.HopLimit, t.HopLimit != 0},
		{"rate_kbps", t.RateKbps, t.RateKbps != 0},
		{"order", t.Order, t.Order != ""},
		{"order_wait", t.OrderWait, t.OrderWait != 0},
		{"class", t.Class, t.Class != ""},
		{"action", t.Action, t.Action != ""},
	}
}

// need names the first key that the rule sets.
func (r *Rule) need() string {
	for _, s := range r.settings() {
		if s.given {
			return s.key
		}
	}
	return ""
}
