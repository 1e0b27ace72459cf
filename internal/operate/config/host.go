package config

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"unicode"

	"github.com/mcastd/mcastd/internal/base/setting"
)

// Log says what the daemon writes to stderr.
type Log struct {
	Level  string `toml:"level"`
	Format string `toml:"format"`
}

// Validate checks the table, and puts its names in lower case.
func (l *Log) Validate() error {
	if err := setting.Choose("level", &l.Level, "debug", "info", "warn", "error"); err != nil {
		return err
	}
	return setting.Choose("format", &l.Format, "console", "json")
}

// Device is the TAP device through which applications reach the mesh.
type Device struct {
	Name string `toml:"name"`
	MTU  int    `toml:"mtu" range:"0,65521"` // zero to fit the radios
	IPv6 bool   `toml:"ipv6"`
	// CaptureRadios serves the sockets that name a radio, and not the device.
	CaptureRadios bool `toml:"capture_radios"`
}

// Validate checks the table.
func (d Device) Validate() error {
	const leastMTU = 576 // every IPv4 host must accept a datagram of this size
	if err := checkInterfaceName(d.Name); err != nil {
		return setting.Refuse("name", "%w", err)
	}
	if d.MTU != 0 && d.MTU < leastMTU {
		return setting.Refuse("mtu", "%d is too small: choose %d or more, or 0 to fit the radios", d.MTU, leastMTU)
	}
	return nil
}

// WiFi says what the daemon may do to Wi-Fi radios.
type WiFi struct {
	// Tend lets it improve their settings, and join them to their networks again.
	Tend bool `toml:"tend"`
}

// checkInterfaceName applies the kernel's rules. It refuses a comma too, which
// is far likelier to be a list written as one name.
func checkInterfaceName(name string) error {
	const longest = 15
	forbidden := func(r rune) bool { return strings.ContainsRune("/:%,", r) || unicode.IsSpace(r) || !unicode.IsPrint(r) }
	if name == "" || name == "." || name == ".." || len(name) > longest || strings.ContainsFunc(name, forbidden) {
		return fmt.Errorf("%q cannot name an interface: give one name of 1 to %d bytes, with no space, comma, '/', ':' or '%%'", name, longest)
	}
	return nil
}

// Metrics says where Prometheus may scrape, beside the control socket.
type Metrics struct {
	Listen string `toml:"listen"` // empty for nowhere
}

// Validate checks the table. A host name is refused, since a mesh may have no DNS.
func (m Metrics) Validate() error {
	if _, err := m.Address(); m.Listen != "" && err != nil {
		return setting.Refuse("listen", `%q is not an address and a port: write one such as "127.0.0.1:9888" or "[::1]:9888", or ":9888" for every address`, m.Listen)
	}
	return nil
}

// Address is where to listen. The unspecified IPv6 address stands for all of both families.
func (m Metrics) Address() (netip.AddrPort, error) {
	text := m.Listen
	if port, ok := strings.CutPrefix(text, ":"); ok {
		text = "[::]:" + port
	} else if port, ok := strings.CutPrefix(text, "localhost:"); ok {
		text = "127.0.0.1:" + port
	}
	address, err := netip.ParseAddrPort(text)
	if err == nil && (address.Port() == 0 || address.Addr().IsMulticast()) {
		err = errors.New("nothing could reach it")
	}
	return address, err
}

// Wire holds the numbers on which all nodes of a mesh must agree.
type Wire struct {
	EtherType    uint16     `toml:"ethertype" range:"0x0600,0xFFFF"`
	ControlGroup netip.Addr `toml:"control_group"`
	ControlPort  uint16     `toml:"control_port" range:"1,65535"`
}

// Validate checks the table.
func (w Wire) Validate() error {
	taken := map[uint16]string{
		0x0800: "IPv4", 0x0806: "ARP", 0x86DD: "IPv6", 0x8100: "VLANs", 0x88A8: "VLANs", 0x888E: "Wi-Fi authentication",
	}
	if owner, ok := taken[w.EtherType]; ok {
		return setting.Refuse("ethertype", "0x%04X belongs to %s: use an experimental one, 0x88B5 or 0x88B6", w.EtherType, owner)
	}
	if !w.ControlGroup.Is4() || !w.ControlGroup.IsLinkLocalMulticast() || w.ControlGroup.As4()[3] == 0 {
		return setting.Refuse("control_group", "not a link-local IPv4 group: choose from 224.0.0.1 to 224.0.0.255")
	}
	return nil
}
