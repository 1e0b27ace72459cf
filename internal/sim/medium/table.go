package medium

import (
	"math"
	"slices"

	"github.com/mcastd/mcastd/internal/sim/linktable"
)

// tablePower is that of every frame on a table's links. It is enough for any rate.
const tablePower = 1e3

// table takes the place of space and propagation. It has each station's links, in order of receiver.
type table [][]linktable.Link

func newTable(links *linktable.Table) table {
	t := make(table, len(links.Numbers))
	for _, link := range links.Links {
		t[link.From] = append(t[link.From], link)
	}
	return t
}

// delivery is 0 for a link that is not heard.
func (t table) delivery(from, to int) float64 {
	at, found := slices.BinarySearchFunc(t[from], to, func(link linktable.Link, to int) int { return link.To - to })
	if !found {
		return 0
	}
	return t[from][at].Delivery
}

// marginDB is how far above a broadcast's need the mean signal would be, if
// Rayleigh fading caused a link's loss: that delivers exp(-1/margin).
func (t table) marginDB(from, to int) float64 {
	return -toDB(math.Abs(math.Log(t.delivery(from, to))))
}
