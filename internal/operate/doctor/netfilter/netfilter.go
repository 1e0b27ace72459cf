// Package netfilter reads enough of the nftables ruleset, which iptables shares
// unless it is the legacy one, to say where a rule that admits a packet must go.
package netfilter

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// Hook is a place where packets are filtered.
type Hook int

// The hooks that a host's own packets pass.
const (
	Ingress Hook = iota + 1
	Prerouting
	Input
	Output
	Postrouting
	Egress
)

// Manager is the program that writes a chain, and through which to change it.
type Manager int

// The managers.
const (
	Nft Manager = iota
	Iptables
	Ufw
	Firewalld
)

// Chain is a base chain that can drop a packet.
type Chain struct {
	Family, Table, Name string
	Hook                Hook
	Devices             []string // for Ingress and Egress
	DropsByDefault      bool
	Manager             Manager

	rules []rule
}

// Filters reports whether the chain sees an interface's IP packets of one family.
func (c *Chain) Filters(device string, ipv6 bool) bool {
	if c.Hook == Ingress || c.Hook == Egress {
		return slices.Contains(c.Devices, device)
	}
	return c.Family == "inet" || (c.Family == "ip6") == ipv6
}

const (
	// These are newer than package unix.
	hookDevices, inetIngress, netdevEgress = 4, 5, 1

	verdictDrop, verdictAccept = 0, 1
)

var (
	families = map[byte]string{unix.NFPROTO_INET: "inet", unix.NFPROTO_IPV4: "ip", unix.NFPROTO_IPV6: "ip6", unix.NFPROTO_NETDEV: "netdev"}
	ipHooks  = map[int32]Hook{
		inetIngress: Ingress, unix.NF_INET_PRE_ROUTING: Prerouting, unix.NF_INET_LOCAL_IN: Input,
		unix.NF_INET_LOCAL_OUT: Output, unix.NF_INET_POST_ROUTING: Postrouting,
	}
	netdevHooks = map[int32]Hook{unix.NF_NETDEV_INGRESS: Ingress, netdevEgress: Egress}
)

// object is a table, a chain or a rule.
type object struct {
	family string
	attributes
}

type chainKey struct{ family, table, name string }

// Read lists the chains. A kernel without nftables has none.
func Read(deadline time.Time) ([]Chain, error) {
	lists, err := dump(deadline, unix.NFT_MSG_GETTABLE, unix.NFT_MSG_GETCHAIN, unix.NFT_MSG_GETRULE)
	if errors.Is(err, unix.EPROTONOSUPPORT) || errors.Is(err, unix.EINVAL) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("cannot read the nftables ruleset: %w", err)
	}
	return assemble(lists[0], lists[1], lists[2]), nil
}

func assemble(tables, allChains, allRules []object) (chains []Chain) {
	dormant, rules := map[chainKey]bool{}, map[chainKey][]rule{}
	for _, o := range tables {
		dormant[chainKey{o.family, o.text(unix.NFTA_TABLE_NAME), ""}] = o.number(unix.NFTA_TABLE_FLAGS)&unix.NFT_TABLE_F_DORMANT != 0
	}
	for _, o := range allRules {
		key := chainKey{o.family, o.text(unix.NFTA_RULE_TABLE), o.text(unix.NFTA_RULE_CHAIN)}
		rules[key] = append(rules[key], parseRule(o.within(unix.NFTA_RULE_EXPRESSIONS)))
	}
	for _, o := range allChains {
		c := parseChain(o)
		key := chainKey{c.Family, c.Table, c.Name}
		if c.Hook != 0 && !dormant[chainKey{c.Family, c.Table, ""}] && (c.DropsByDefault || mayDrop(rules, key, map[string]bool{})) {
			c.rules = rules[key]
			c.Manager = managerOf(&c)
			chains = append(chains, c)
		}
	}
	return chains
}

func parseChain(o object) Chain {
	c := Chain{Family: o.family, Table: o.text(unix.NFTA_CHAIN_TABLE), Name: o.text(unix.NFTA_CHAIN_NAME)}
	hook := o.within(unix.NFTA_CHAIN_HOOK)
	if len(hook) == 0 {
		return c
	}
	c.DropsByDefault = o.number(unix.NFTA_CHAIN_POLICY) == verdictDrop
	if c.Hook = ipHooks[hook.number(unix.NFTA_HOOK_HOOKNUM)]; c.Family == "netdev" {
		c.Hook = netdevHooks[hook.number(unix.NFTA_HOOK_HOOKNUM)]
	}
	c.Devices = []string{hook.text(unix.NFTA_HOOK_DEV)}
	for _, device := range hook.within(hookDevices) {
		c.Devices = append(c.Devices, unix.ByteSliceToString(device.Data))
	}
	return c
}

func managerOf(c *Chain) Manager {
	switch {
	case c.Table == "firewalld":
		return Firewalld
	case c.Family != "ip" && c.Family != "ip6",
		!slices.Contains([]string{"filter", "mangle", "raw", "security"}, c.Table),
		!slices.Contains([]string{"PREROUTING", "INPUT", "OUTPUT", "POSTROUTING"}, c.Name):
		return Nft
	case slices.ContainsFunc(c.rules, func(r rule) bool { return strings.HasPrefix(r.target, "ufw") }):
		return Ufw
	}
	return Iptables
}

func mayDrop(rules map[chainKey][]rule, key chainKey, visited map[string]bool) bool {
	if visited[key.name] {
		return false
	}
	visited[key.name] = true
	return slices.ContainsFunc(rules[key], func(r rule) bool {
		if r.target != "" {
			return mayDrop(rules, chainKey{key.family, key.table, r.target}, visited)
		}
		return r.decides && r.fate != Passes
	})
}

// dump returns a list of objects for each request.
func dump(deadline time.Time, requests ...int) ([][]object, error) {
	const headerSize = 4 // struct nfgenmsg, which begins with the family
	conn, err := netlink.Dial(unix.NETLINK_NETFILTER, nil)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	lists := make([][]object, len(requests))
	for i, request := range requests {
		deadlineErr := conn.SetDeadline(deadline)
		replies, err := conn.Execute(netlink.Message{
			Header: netlink.Header{Type: netlink.HeaderType(unix.NFNL_SUBSYS_NFTABLES<<8 | request), Flags: netlink.Request | netlink.Dump},
			Data:   make([]byte, headerSize),
		})
		if err = cmp.Or(deadlineErr, err); err != nil {
			return nil, err
		}
		for _, reply := range replies {
			if len(reply.Data) > headerSize && families[reply.Data[0]] != "" {
				lists[i] = append(lists[i], object{families[reply.Data[0]], parse(reply.Data[headerSize:])})
			}
		}
	}
	return lists, nil
}

// attributes give the zero value for one that is absent.
type attributes []netlink.Attribute

func parse(data []byte) attributes {
	list, _ := netlink.UnmarshalAttributes(data) // The kernel's are sound.
	return list
}

func (list attributes) bytes(kind uint16) []byte {
	for _, a := range list {
		if a.Type&^netlink.Nested == kind {
			return a.Data
		}
	}
	return nil
}

func (list attributes) text(kind uint16) string       { return unix.ByteSliceToString(list.bytes(kind)) }
func (list attributes) within(kind uint16) attributes { return parse(list.bytes(kind)) }

func (list attributes) number(kind uint16) int32 {
	var word [4]byte
	copy(word[:], list.bytes(kind))
	return int32(binary.BigEndian.Uint32(word[:]))
}
