package mobility

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

var outAndBack = Track{{0, Point{}}, {10 * time.Second, Point{100, 0}}, {20 * time.Second, Point{}}}

func TestCursorGoesBothWays(t *testing.T) {
	cursor := Cursor{Track: outAndBack}
	for _, step := range [][2]float64{{1, 10}, {2, 20}, {15, 50}, {3, 30}, {30, 0}, {10, 100}} {
		if got := cursor.Position(time.Duration(step[0]) * time.Second).X; math.Abs(got-step[1]) > 1e-9 {
			t.Errorf("at %v s: x is %v, want %v", step[0], got, step[1])
		}
	}
}

func TestReachCountsATurn(t *testing.T) {
	if got := outAndBack.Reach(5*time.Second, 15*time.Second); math.Abs(got-50) > 1e-9 {
		t.Errorf("got %v m, want 50", got)
	}
}

func TestRandomWaypoint(t *testing.T) {
	model := RandomWaypoint{Area: Area{300, 100}, MinSpeed: 2, MaxSpeed: 4, Pause: 3 * time.Second}
	track := model.Track(rand.New(rand.NewPCG(1, 1)), time.Hour)
	if end := track[len(track)-1].At; end < time.Hour {
		t.Errorf("the track ends at %s", end)
	}
	slowest, fastest := math.Inf(1), 0.0
	for i := 0; i+2 < len(track); i += 2 {
		from, to, rested := track[i], track[i+1], track[i+2]
		speed := from.Distance(to.Point) / (to.At - from.At).Seconds()
		slowest, fastest = min(slowest, speed), max(fastest, speed)
		if to.X < 0 || to.X > 300 || to.Y < 0 || to.Y > 100 || rested != (Waypoint{to.At + model.Pause, to.Point}) {
			t.Errorf("a leg goes to %v and then %v", to, rested)
		}
	}
	if slowest < 2 || slowest > 2.2 || fastest < 3.8 || fastest > 4 {
		t.Errorf("speeds are from %v to %v, want 2 to 4", slowest, fastest)
	}
	if still := (RandomWaypoint{Area: model.Area}).Track(rand.New(rand.NewPCG(1, 1)), time.Hour); len(still) != 1 {
		t.Errorf("with no speed the track is %v", still)
	}
}
