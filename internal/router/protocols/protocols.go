// Package protocols is the table of routing protocols.
package protocols

import (
	"fmt"
	"strings"

	"github.com/mcastd/mcastd/pkg/protocol"
	"github.com/mcastd/mcastd/pkg/protocol/acmp"
	"github.com/mcastd/mcastd/pkg/protocol/adaptive"
	"github.com/mcastd/mcastd/pkg/protocol/maodv"
	"github.com/mcastd/mcastd/pkg/protocol/odmrp"
	"github.com/mcastd/mcastd/pkg/protocol/puma"
	"github.com/mcastd/mcastd/pkg/protocol/smf"
	"github.com/mcastd/mcastd/pkg/protocol/stm"
	"github.com/mcastd/mcastd/pkg/wire"
)

// Default is the protocol of a daemon that is told none.
const Default = "adaptive"

// The IDs are on the air, so none is ever changed or used again.
var table = []struct {
	name     string
	id       wire.ProtocolID
	defaults func() protocol.Config
}{
	{"adaptive", 13, func() protocol.Config { return adaptive.Default() }},
	{"puma", 2, func() protocol.Config { return puma.DefaultPUMA() }},
	{"cpuma", 3, func() protocol.Config { return puma.DefaultCPUMA() }},
	{"smra", 4, func() protocol.Config { return puma.DefaultSMRA() }},
	{"romant", 5, func() protocol.Config { return puma.DefaultROMANT() }},
	{"odmrp", 7, func() protocol.Config { return odmrp.DefaultODMRP() }},
	{"lf-odmrp", 8, func() protocol.Config { return odmrp.DefaultLimited() }},
	{"r-odmrp", 9, func() protocol.Config { return odmrp.DefaultResilient() }},
	{"acmp", 10, func() protocol.Config { return acmp.Default() }},
	{"stm", 11, func() protocol.Config { return stm.Default() }},
	{"maodv", 12, func() protocol.Config { return maodv.Default() }},
	{"flood", 1, func() protocol.Config { return smf.DefaultFlood() }},
	{"ecds", 6, func() protocol.Config { return smf.DefaultECDS() }},
}

// Choice is a protocol with its settings.
type Choice struct {
	Name   string
	ID     wire.ProtocolID
	Config protocol.Config
}

// Names lists the protocols.
func Names() []string {
	names := make([]string, len(table))
	for i, row := range table {
		names[i] = row.name
	}
	return names
}

// Lookup returns a protocol with a fresh copy of its defaults. It forgives
// capitals, spaces around the name, and _ for -.
func Lookup(name string) (Choice, error) {
	plain := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(name)), "_", "-")
	for _, row := range table {
		if row.name == plain {
			return Choice{Name: row.name, ID: row.id, Config: row.defaults()}, nil
		}
	}
	return Choice{}, fmt.Errorf("unknown protocol %q: choose one of %s", name, strings.Join(Names(), ", "))
}

// NameOf names the protocol that a neighbour runs.
func NameOf(id wire.ProtocolID) string {
	for _, row := range table {
		if row.id == id {
			return row.name
		}
	}
	return fmt.Sprintf("unknown-%d", id)
}

// Chosen implements node.Protocol.
func (c Choice) Chosen() (wire.ProtocolID, protocol.Config) { return c.ID, c.Config }

// NameOf implements node.Protocol.
func (Choice) NameOf(id wire.ProtocolID) string { return NameOf(id) }
