// Command mcastd carries ordinary IP multicast across a multi-hop Wi-Fi mesh.
package main

import (
	"os"
	"runtime/debug"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/host/daemon"
)

// gcPercent is low because Go's usual 100 doubles the memory of full tables. It costs
// little, since a packet allocates nothing.
const gcPercent = 25

func main() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	os.Exit(cli.Run(daemon.Command()))
}
