package policy

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/mcastd/mcastd/internal/base/setting"
)

const (
	maxRules     = 1024
	maxLinkLocal = 64
)

// ofOneLink has the groups whose packets would do harm on any link but their own.
var ofOneLink = map[string][]string{
	"IGMP, MLD and router discovery": {
		"224.0.0.0/31", "224.0.0.2/32", "224.0.0.22/32", "224.0.0.106/32", "ff02::/127", "ff02::2/128", "ff02::16/128", "ff02::6a/128",
	},
	"neighbour discovery": {"ff02::1:ff00:0/104"},
	"a routing protocol": {
		"224.0.0.4/30", "224.0.0.9/32", "224.0.0.10/32", "224.0.0.13/32", "224.0.0.18/32", "224.0.0.102/32", "224.0.0.109/32", "224.0.0.111/32",
		"ff02::4/126", "ff02::9/128", "ff02::a/128", "ff02::d/128", "ff02::12/128", "ff02::1a/128", "ff02::66/128", "ff02::6d/128", "ff02::1:6/128",
	},
}

// Validate checks the link-local groups, and the rules against each other.
func (p *Policy) Validate() error {
	if len(p.LinkLocal) > maxLinkLocal {
		return setting.Refuse("link_local_groups", "%d are too many: list %d at most", len(p.LinkLocal), maxLinkLocal)
	}
	if len(p.Rules) > maxRules {
		return setting.Refuse(ruleKey(maxRules), "too many rules: write %d at most, with prefixes", maxRules)
	}
	for i, group := range p.LinkLocal {
		if err := checkLinkLocal(group); err != nil {
			return setting.Refuse(fmt.Sprintf("link_local_groups[%d]", i+1), "%w", err)
		}
	}
	for i := range p.Rules {
		if err := p.checkRule(i); err != nil {
			return setting.Refuse(ruleKey(i), "%w", err)
		}
	}
	return nil
}

func ruleKey(index int) string { return fmt.Sprintf("rule[%d]", index+1) }

func checkLinkLocal(group netip.Addr) error {
	if !group.IsLinkLocalMulticast() || group.Is4In6() || group.Zone() != "" {
		return fmt.Errorf("%s is not a link-local group: list only those in 224.0.0.0/24 or ff02::/16, since wider ones cross anyway", group)
	}
	for owner, prefixes := range ofOneLink {
		if slices.ContainsFunc(prefixes, func(prefix string) bool { return netip.MustParsePrefix(prefix).Contains(group) }) {
			return fmt.Errorf("%s belongs to %s, and must stay on its link: remove it", group, owner)
		}
	}
	return nil
}

func (p *Policy) checkRule(index int) error {
	rule := &p.Rules[index]
	if rule.Action != Deny && rule.Group.IsSingleIP() && !p.InScope(rule.Group.Addr()) {
		return fmt.Errorf("%s stays off the mesh, so the rule would do nothing: remove it, or add the group to link_local_groups", rule.Group)
	}
	for i := range p.Rules {
		other := &p.Rules[i]
		if i < index && other.Group == rule.Group {
			if key := disagreement(rule.Treatment, other.Treatment); key != "" {
				return fmt.Errorf("it contradicts %s, which gives %s another %s: keep one", ruleKey(i), rule.Group, key)
			}
		}
		if other.Action == Deny && rule.Action != Deny && other.covers(rule.Group.Prefix) && p.within(rule.Group.Prefix).Action == Deny {
			return fmt.Errorf(`it sets %s for %s, but %s denies %s: remove one, or make an exception with action = "route"`,
				rule.need(), rule.Group, ruleKey(i), other.Group)
		}
	}
	return nil
}

// disagreement is the first key to which two rules give different values.
func disagreement(a, b Treatment) string {
	theirs := b.settings()
	for i, ours := range a.settings() {
		if ours.given && theirs[i].given && ours.value != theirs[i].value {
			return ours.key
		}
	}
	return ""
}
