package daemon

import (
	"fmt"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/operate/config"
)

// privilegeHost says what the process may do.
type privilegeHost interface {
	// Capabilities returns the first 32 bits of the effective set.
	Capabilities() (uint32, error)
	FirstUnprivilegedPort() int
}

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
func routingNeeds(h privilegeHost, cfg *config.Config) []capability {
	if int(cfg.Wire.ControlPort) < h.FirstUnprivilegedPort() {
		return []capability{netAdmin, netRaw, netBindService}
	}
	return []capability{netAdmin, netRaw}
}

func checkPrivileges(h privilegeHost, needs ...capability) error {
	held, err := h.Capabilities()
	if err != nil {
		return err
	}
	var missing []string
	for _, need := range needs {
		if held&(1<<need.bit) == 0 {
			missing = append(missing, need.name)
		}
	}
	if len(missing) > 0 {
		return fmt.Errorf("missing privilege: run as root, or grant %s", strings.Join(missing, ", "))
	}
	return nil
}
