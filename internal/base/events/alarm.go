package events

import "time"

// Alarm is a timer that can be moved. A Queue cannot cancel an event, so the
// alarm ignores those that it no longer wants.
type Alarm struct {
	queue *Queue
	ring  Func
	at    time.Duration
	armed bool
}

// NewAlarm returns an alarm that is not set.
func NewAlarm(queue *Queue, ring Func) *Alarm { return &Alarm{queue: queue, ring: ring} }

// Set moves the alarm to at.
func (a *Alarm) Set(at time.Duration) {
	at = max(at, a.queue.now)
	if !a.armed || a.at != at {
		a.at, a.armed = at, true
		a.queue.At(at, a)
	}
}

// SetBy moves the alarm only if that makes it earlier.
func (a *Alarm) SetBy(at time.Duration) {
	if !a.armed || at < a.at {
		a.Set(at)
	}
}

// Stop unsets the alarm.
func (a *Alarm) Stop() { a.armed = false }

// Fire implements Handler.
func (a *Alarm) Fire(now time.Duration) {
	if a.armed && a.at == now {
		a.armed = false
		a.ring(now)
	}
}
