package config

import (
	"fmt"
	"slices"
	"time"
)

// LAN is the ports whose hosts send into the mesh and receive from it.
type LAN struct {
	Interfaces []string `toml:"interfaces"`
	// QueryInterval is how often a port's querier asks its hosts for their groups.
	QueryInterval time.Duration `toml:"query_interval" range:"2s,1h"`
	// Groups bounds the memberships of one port, and HostGroups those that one host may add.
	Groups     int `toml:"groups" range:"1,65536"`
	HostGroups int `toml:"host_groups" range:"1,65536"`
}

func (c *Config) checkPort(name string, earlier []string) error {
	if slices.Contains(c.Interfaces, name) {
		return fmt.Errorf("%q is a mesh radio too: give it one part", name)
	}
	return c.checkListed(name, earlier, "LAN port", "eth0")
}
