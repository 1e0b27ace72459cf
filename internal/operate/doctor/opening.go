package doctor

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcastd/mcastd/internal/operate/doctor/netfilter"
)

// opening is traffic that a firewall must let through.
type opening struct {
	device  string
	outward bool
	// It is frames of an EtherType, or else UDP to a group. An unspecified address
	// stands for all groups, and no ports for any.
	etherType uint16
	group     netip.Addr
	ports     []uint16
}

func (o opening) destination() string {
	switch {
	case !o.group.IsUnspecified():
		return o.group.String()
	case o.group.Is4():
		return "224.0.0.0/4"
	}
	return "ff00::/8"
}

// chainsFor lists the chains that could drop the traffic.
func (j *judgement) chainsFor(o opening) []netfilter.Chain {
	return those(j.Chains, func(c netfilter.Chain) bool {
		return c.Hook >= netfilter.Output == o.outward && c.Filters(o.device, o.group.Is6()) && (o.etherType == 0 || c.Family == "netdev")
	})
}

// admit words the cure. Each chain that could drop the traffic needs a rule, since
// what one accepts goes on to the next.
func (j *judgement) admit(o opening) string {
	var commands []string
	advice := ", and add the same to the firewall's saved rules"
	for _, c := range j.chainsFor(o) {
		for _, command := range o.commands(c) {
			if !slices.Contains(commands, command) {
				commands = append(commands, command)
			}
		}
		switch c.Manager {
		case netfilter.Ufw: // It saves its rules.
			advice = ""
		case netfilter.Firewalld:
			advice = ", and again with --permanent" + pick(o.group.Is6(), "; also set `IPv6_rpfilter=no` in firewalld.conf, and restart firewalld", "")
		default:
		}
	}
	if len(commands) > 0 {
		return run(commands...) + advice
	}
	look := fmt.Sprintf("remove the filter that `tc filter show dev %s %s` lists", word(o.device), pick(o.outward, "egress", "ingress"))
	if o.etherType != 0 {
		return look
	}
	return run(o.iptables(j.LegacySuffix, "filter", pick(o.outward, "OUTPUT", "INPUT"))...) + advice + "; with no iptables rules, " + look
}

func (o opening) commands(c netfilter.Chain) []string {
	switch {
	case c.Manager == netfilter.Ufw:
		return o.eachPort("ufw prepend allow "+pick(o.outward, "out", "in")+" on "+word(o.device)+" proto udp to "+o.destination(), " port %d", "")
	case c.Manager == netfilter.Firewalld && !o.outward:
		rule := fmt.Sprintf("firewall-cmd --zone=$(firewall-cmd --get-zone-of-interface=%s 2>/dev/null || firewall-cmd --get-default-zone) "+
			"--add-rich-rule='rule family=%s destination address=%s", word(o.device), pick(o.group.Is6(), "ipv6", "ipv4"), o.destination())
		if len(o.ports) == 0 {
			rule += " protocol value=udp"
		}
		return o.eachPort(rule, " port port=%d protocol=udp", " accept'")
	case c.Manager == netfilter.Iptables:
		return o.iptables("", c.Table, c.Name)
	}
	rule := fmt.Sprintf("nft insert rule %s %s %s", c.Family, word(c.Table), word(c.Name))
	if o.etherType != 0 {
		return []string{fmt.Sprintf("%s meta protocol %#04x accept", rule, o.etherType)}
	}
	if c.Family != "netdev" {
		rule += pick(o.outward, " oifname ", " iifname ") + word(`"`+o.device+`"`)
	}
	rule += pick(o.group.Is6(), " ip6", " ip") + " daddr " + o.destination()
	return o.eachPort(rule+pick(len(o.ports) == 0, " meta l4proto udp", ""), " udp dport %d", " accept")
}

func (o opening) iptables(suffix, table, chain string) []string {
	words := []string{pick(o.group.Is6(), "ip6tables", "iptables") + suffix}
	if table != "filter" {
		words = append(words, "-t", table)
	}
	words = append(words, "-I", chain, pick(o.outward, "-o", "-i"), word(o.device), "-d", o.destination(), "-p udp")
	return o.eachPort(strings.Join(words, " "), " --dport %d", " -j ACCEPT")
}

// eachPort returns a command for each port, or one that names none.
func (o opening) eachPort(before, portFormat, after string) (commands []string) {
	if len(o.ports) == 0 {
		return []string{before + after}
	}
	for _, port := range o.ports {
		commands = append(commands, before+fmt.Sprintf(portFormat, port)+after)
	}
	return commands
}
