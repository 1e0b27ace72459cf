package protocol

import "time"

// Bucket limits how often something is done. Its tokens are time: each deed has a
// price, and up to a burst may be spent ahead. Its zero value is full.
type Bucket struct{ spentUntil time.Duration }

// Next is the time from which the bucket allows a deed.
func (b *Bucket) Next(burst time.Duration) time.Duration { return b.spentUntil - burst }

// Take pays for a deed, and reports false if it is too early for one.
func (b *Bucket) Take(now, price, burst time.Duration) bool {
	if now < b.Next(burst) {
		return false
	}
	b.spentUntil = max(b.spentUntil, now) + price
	return true
}
