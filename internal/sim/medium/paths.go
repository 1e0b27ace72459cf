package medium

import "slices"

// Paths calls link for enough directions between stations that are on to show
// every path that there is at present.
func (m *Medium) Paths(link func(from, to int)) {
	if m.table == nil {
		m.labels = m.components(m.labels)
		for station, label := range m.labels {
			link(station, int(label)-1)
			link(int(label)-1, station)
		}
		return
	}
	for _, links := range m.table {
		for _, l := range links {
			if m.stations[l.From].on && m.stations[l.To].on {
				link(l.From, l.To)
			}
		}
	}
}

// components labels each station with one more than the first station to which it
// has a path of links within range. It reuses the storage of labels.
func (m *Medium) components(labels []int32) []int32 {
	now, squaredRange := m.queue.Now(), m.config.RangeM*m.config.RangeM
	labels = slices.Grow(labels[:0], len(m.stations))[:len(m.stations)]
	clear(labels)
	var frontier []int32
	for first := range m.stations {
		if labels[first] != 0 {
			continue
		}
		labels[first] = int32(first) + 1
		for frontier = append(frontier, int32(first)); len(frontier) > 0 && m.stations[first].on; {
			from := int(frontier[len(frontier)-1])
			frontier = frontier[:len(frontier)-1]
			here := m.space.position(from, now)
			for _, to := range m.space.near(from, now, m.propagation.reach) {
				if labels[to] == 0 && m.stations[to].on && here.SquaredDistance(m.space.position(int(to), now)) <= squaredRange {
					labels[to], frontier = labels[first], append(frontier, to)
				}
			}
		}
		frontier = frontier[:0]
	}
	return labels
}
