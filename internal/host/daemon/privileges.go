package daemon

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/operate/config"
)

type capability struct {
	bit  uint
	name string
}

var (
	netAdmin       = capability{unix.CAP_NET_ADMIN, "CAP_NET_ADMIN"}
	netRaw         = capability{unix.CAP_NET_RAW, "CAP_NET_RAW"}
	netBindService = capability{unix.CAP_NET_BIND_SERVICE, "CAP_NET_BIND_SERVICE"}
)

// routingNeeds includes what only a radio needs, so that a daemon does not start
// well and then fail when its radio appears.
func routingNeeds(cfg *config.Config) []capability {
	if int(cfg.Wire.ControlPort) < firstUnprivilegedPort() {
		return []capability{netAdmin, netRaw, netBindService}
	}
	return []capability{netAdmin, netRaw}
}

func firstUnprivilegedPort() int {
	text, _ := os.ReadFile("/proc/sys/net/ipv4/ip_unprivileged_port_start")
	if port, err := strconv.Atoi(strings.TrimSpace(string(text))); err == nil {
		return port
	}
	return 1024
}

func checkPrivileges(needs ...capability) error {
	var held [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &held[0]); err != nil {
		return os.NewSyscallError("capget", err)
	}
	var missing []string
	for _, need := range needs {
		if held[0].Effective&(1<<need.bit) == 0 {
			missing = append(missing, need.name)
		}
	}
	if len(missing) > 0 {
		return fmt.Errorf("missing privilege: run as root, or grant %s", strings.Join(missing, ", "))
	}
	return nil
}
