package lab

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/mcastd/mcastd/internal/lab/ns"
)

const tunDevice = "/dev/net/tun"

// RunRole lets one binary be all the programs that a lab starts. If the process
// was started under the name of one, RunRole runs it and exits with its status.
func RunRole(programs map[string]func() int) {
	name := filepath.Base(os.Args[0])
	if program, ok := programs[name]; ok {
		os.Exit(program())
	}
	if name == janitorRole && len(os.Args) == 3 {
		if err := runJanitor(os.Args[1], os.Args[2]); err != nil {
			fmt.Fprintf(os.Stderr, "%s: %v\n", name, err)
			os.Exit(1)
		}
		os.Exit(0)
	}
}

// Prepare makes the process able to build labs, or says what to run instead.
// Without root it starts the program again in a user namespace; see ns.Gain.
func Prepare() error {
	err := ns.Gain()
	if errors.Is(err, ns.ErrBarred) {
		return fmt.Errorf("%w: run `%s`", err, asRoot())
	}
	return err
}

// CheckTUN says what to run if daemons would be unable to make their device.
func CheckTUN() error {
	tun, err := os.OpenFile(tunDevice, os.O_RDWR, 0)
	switch {
	case err == nil:
		return tun.Close()
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("the daemons need %s, which this user may not open: run `sudo chmod 0666 %[1]s` (its usual mode), or `%s`", tunDevice, asRoot())
	default:
		return fmt.Errorf("the daemons need %s (%w): run `sudo modprobe tun`, or start the container with `--device %[1]s`", tunDevice, errors.Unwrap(err))
	}
}

// asRoot is the command line that runs this program again as root.
func asRoot() string {
	self, err := os.Executable()
	if err != nil {
		self = os.Args[0]
	}
	args := strings.Join(os.Args[1:], " ")
	switch {
	case strings.HasSuffix(self, ".test"):
		return "go test -exec sudo ./..."
	case strings.Contains(self, "/go-build"):
		return "go run -exec sudo ./cmd/mcastlab " + args
	default:
		return "sudo " + self + " " + args
	}
}
