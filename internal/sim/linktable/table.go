// Package linktable reads tables of measured links: a row for each direction,
// with the share of broadcasts that arrive. docs/scenarios.md describes the format.
package linktable

import (
	"cmp"
	"maps"
	"slices"
)

// Table is nodes, and the links among them.
type Table struct {
	// Numbers has what the file calls each node, in rising order. A node's index is its place here.
	Numbers []int
	// Links are in order of From and then of To, so the order of a file's rows changes nothing.
	Links []Link
}

// Link is one direction between two nodes, which are given by index.
type Link struct {
	From, To int
	// Delivery is above 0, and at most 1.
	Delivery float64
}

// Index finds a node by its number.
func (t *Table) Index(number int) (int, bool) { return slices.BinarySearch(t.Numbers, number) }

// direction is a sender and a receiver, by their numbers.
type direction struct{ from, to int }

// row is what a file says of one direction.
type row struct {
	delivery float64
	line     int
}

func newTable(nodes map[int]bool, rows map[direction]row) *Table {
	t := &Table{Numbers: slices.Sorted(maps.Keys(nodes))}
	for d, r := range rows {
		if r.delivery > 0 {
			from, _ := t.Index(d.from)
			to, _ := t.Index(d.to)
			t.Links = append(t.Links, Link{from, to, r.delivery})
		}
	}
	slices.SortFunc(t.Links, func(a, b Link) int { return cmp.Or(a.From-b.From, a.To-b.To) })
	return t
}
