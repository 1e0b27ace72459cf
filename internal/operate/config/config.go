// Package config is mcastd's configuration: its keys, defaults and rules.
// docs/configuration.md describes it to operators.
package config

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcastd/mcastd/internal/base/setting"
	"github.com/mcastd/mcastd/internal/base/tomlfile"
	"github.com/mcastd/mcastd/internal/operate/socketpath"
	"github.com/mcastd/mcastd/internal/router/policy"
	"github.com/mcastd/mcastd/pkg/wire"
)

const maxFileBytes = 1 << 20

// Config is everything that a daemon can be told.
type Config struct {
	Interfaces  []string    `toml:"interfaces"`
	Socket      string      `toml:"socket"`
	SocketGroup string      `toml:"socket_group"`
	Pprof       bool        `toml:"pprof"`
	KeyFile     string      `toml:"key_file"`
	NodeID      wire.NodeID `toml:"node_id"` // zero for the first radio's address
	Log         Log         `toml:"log"`
	Device      Device      `toml:"device"`
	WiFi        WiFi        `toml:"wifi"`
	LAN         LAN         `toml:"lan"`
	Wire        Wire        `toml:"wire"`
	Metrics     Metrics     `toml:"metrics"`
	policy.Policy
	Routing
}

// Default returns the configuration of an empty file. It has no interface.
func Default() Config {
	return Config{
		Socket:  socketpath.Default,
		Log:     Log{Level: "info", Format: "console"},
		Device:  Device{Name: "mcast0", IPv6: true},
		WiFi:    WiFi{Tend: true},
		LAN:     LAN{Interfaces: []string{}, QueryInterval: 125 * time.Second, Groups: 512, HostGroups: 256},
		Wire:    Wire{EtherType: 0x88B5, ControlGroup: netip.AddrFrom4([4]byte{224, 0, 0, 254}), ControlPort: 1021},
		Policy:  policy.Default(),
		Routing: DefaultRouting(),
	}
}

// Load reads a file over the defaults. The file need name no interface, since
// flags may: call Validate after applying them.
func Load(path string) (Config, error) {
	c := Default()
	file, err := tomlfile.Load(path, maxFileBytes, &c)
	if err != nil {
		return Config{}, err
	}
	if err := c.checkOwnKeys(); err != nil {
		return Config{}, file.Locate(err)
	}
	return c, nil
}

// Validate reports whether a daemon can run with c, and gives names such as
// the protocol's their usual spelling. It does not look at the host.
func (c *Config) Validate() error {
	if err := tomlfile.Check(c); err != nil {
		return err
	}
	if len(c.Interfaces) == 0 {
		return errors.New(`no mesh interface: name a radio with --interface wlan0, or with interfaces = ["wlan0"] in the configuration file`)
	}
	return c.checkOwnKeys()
}

func (c *Config) checkOwnKeys() error {
	for i, name := range c.Interfaces {
		if err := c.checkListed(name, c.Interfaces[:i], "radio", "wlan0"); err != nil {
			return setting.Refuse(fmt.Sprintf("interfaces[%d]", i+1), "%w", err)
		}
	}
	for i, name := range c.LAN.Interfaces {
		if err := c.checkPort(name, c.LAN.Interfaces[:i]); err != nil {
			return setting.Refuse(fmt.Sprintf("lan.interfaces[%d]", i+1), "%w", err)
		}
	}
	if at := slices.Index(c.LinkLocal, c.Wire.ControlGroup); at >= 0 {
		return setting.Refuse(fmt.Sprintf("link_local_groups[%d]", at+1),
			"%s is wire.control_group too, and must stay on its link: change one of them", c.Wire.ControlGroup)
	}
	if err := socketpath.Check(c.Socket); err != nil {
		return setting.Refuse("socket", "%w", err)
	}
	return nil
}

// checkListed checks a name in a list of radios or of LAN ports.
func (c *Config) checkListed(name string, earlier []string, part, example string) error {
	switch {
	case slices.Contains(earlier, name):
		return fmt.Errorf("%q is repeated: name each %s once", name, part)
	case name == c.Device.Name:
		return fmt.Errorf("%q is the device that mcastd creates: name a %s, such as %s", name, part, example)
	}
	return checkInterfaceName(name)
}
