package config

import (
	"github.com/mcastd/mcastd/internal/base/setting"
	"github.com/mcastd/mcastd/internal/router/node"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/pkg/protocol"
)

// Routing is the part of a configuration that describes the router and not its
// host, for any file that sets up routers to embed. Start from DefaultRouting.
type Routing struct {
	Protocol string `toml:"protocol"`
	node.Settings
	// Tables has each protocol's protocol.Config by name. Copies of a Routing share them.
	Tables map[string]any `toml:",inline"`
}

// DefaultRouting returns the default protocol, and the defaults of every protocol.
func DefaultRouting() Routing {
	r := Routing{Protocol: protocols.Default, Settings: node.DefaultSettings(), Tables: make(map[string]any)}
	for _, name := range protocols.Names() {
		choice, _ := protocols.Lookup(name) // a listed name is known
		r.Tables[name] = choice.Config
	}
	return r
}

// Validate checks the protocol's name, and gives it its usual spelling.
func (r *Routing) Validate() error {
	choice, err := protocols.Lookup(r.Protocol)
	if err != nil {
		return setting.Refuse("protocol", "%w", err)
	}
	r.Protocol = choice.Name
	return nil
}

// Choice returns the chosen protocol with the settings of its table. It is the
// zero Choice if Validate fails.
func (r *Routing) Choice() protocols.Choice {
	choice, _ := protocols.Lookup(r.Protocol)
	if table, ok := r.Tables[choice.Name].(protocol.Config); ok {
		choice.Config = table
	}
	return choice
}
