package discovery

// Ring is the hop limits of a search that widens: from Start by Step while that
// is within Threshold, and then Widest.
type Ring struct{ Start, Step, Threshold, Widest int }

// Hops is the limit of an attempt, counted from 0.
func (r Ring) Hops(attempt int) int {
	if hops := r.Start + attempt*r.Step; attempt == 0 || hops <= r.Threshold {
		return min(hops, r.Widest)
	}
	return r.Widest
}
