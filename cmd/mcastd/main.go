// Command mcastd carries ordinary IP multicast across a multi-hop Wi-Fi mesh.
package main

import (
	"os"

	"github.com/mcastd/mcastd/internal/cli"
	"github.com/mcastd/mcastd/internal/daemon"
)

func main() { os.Exit(cli.Run(daemon.Command())) }
