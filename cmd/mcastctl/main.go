// Command mcastctl steers a running mcastd and checks that multicast arrives.
package main

import (
	"os"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/operate/ctl"
)

func main() { os.Exit(cli.Run(ctl.Command())) }
