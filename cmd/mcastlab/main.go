// Mcastlab tries mcastd on a mesh of network namespaces, or in a simulator.
package main

import (
	"os"

	"github.com/mcastd/mcastd/cmd/mcastlab/labcmd"
)

func main() { os.Exit(labcmd.Main()) }
