package lab

import (
	"fmt"
	"math"

	"github.com/mcastd/mcastd/internal/sim/linktable"
)

// LoadLinks reads a table of links, which docs/scenarios.md describes.
func LoadLinks(path string) (Topology, error) {
	table, err := linktable.Load(path)
	if err != nil {
		return Topology{}, err
	}
	topology, err := FromTable(table)
	if err != nil {
		return Topology{}, fmt.Errorf("%s: %w", path, err)
	}
	return topology, nil
}

// FromTable keeps a table's numbers, and gives each direction its own loss.
func FromTable(table *linktable.Table) (Topology, error) {
	for _, number := range table.Numbers {
		if number < 1 || number > MaxNodes {
			return Topology{}, fmt.Errorf("a lab cannot have node %d, since its number is part of its address: number the nodes from 1 to %d, or use `mcastlab sim`", number, MaxNodes)
		}
	}
	topology := Topology{Nodes: len(table.Numbers), Numbers: table.Numbers}
	for _, link := range table.Links {
		// Rounding keeps 1 - 0.9 from showing as 0.09999999999999998.
		loss := math.Round((1-link.Delivery)*1e9) / 1e9
		topology.Edges = append(topology.Edges, Edge{A: table.Numbers[link.From], B: table.Numbers[link.To], OneWay: true, Quality: Quality{Loss: loss}})
	}
	return topology, nil
}
