package scenario

import (
	"slices"

	"github.com/mcastd/mcastd/internal/base/setting"
)

// index turns a scenario's number for a node into the simulator's. They differ only under a table of links.
func (n *Nodes) index(number int) (index int, exists bool) {
	if n.table != nil {
		return n.table.Index(number)
	}
	return number, number >= 0 && number < n.Count
}

// indexes takes a list that check has accepted.
func (n *Nodes) indexes(numbers []int) []int {
	indexes := slices.Clone(numbers)
	for i, number := range numbers {
		indexes[i], _ = n.index(number)
	}
	return indexes
}

// check refuses a list with a node that does not exist or comes twice.
func (n *Nodes) check(key string, numbers []int) error {
	listed := make([]bool, n.Count)
	for _, number := range numbers {
		index, exists := n.index(number)
		switch {
		case !exists && n.table != nil:
			return setting.Refuse(key, "there is no node %d: use one that has a row in %s, where they run from %d to %d",
				number, n.Links, n.table.Numbers[0], n.table.Numbers[n.Count-1])
		case !exists:
			return setting.Refuse(key, "there is no node %d: they are numbered from 0 to %d", number, n.Count-1)
		case listed[index]:
			return setting.Refuse(key, "node %d is listed twice: keep one", number)
		}
		listed[index] = true
	}
	return nil
}
