// Mcastlab tries mcastd on a mesh of network namespaces, or in a simulator.
package main

import (
	"os"

	"github.com/mcastd/mcastd/internal/lab/command"
)

func main() { os.Exit(command.Main()) }
