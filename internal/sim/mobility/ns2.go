package mobility

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcastd/mcastd/internal/base/textfile"
)

// The limits of a movement file.
const (
	MaxNodes     = 2000
	maxFileBytes = 256 << 20
	maxMetres    = 1e7
	maxSpeed     = 1e6
)

// order is one timed line of a file.
type order struct {
	at time.Duration
	// axis is 'X' or 'Y' for a jump to value, and 0 for a journey to target at value m/s.
	axis   byte
	value  float64
	target Point
}

// script is all that a file says of one node.
type script struct {
	firstLine  int
	start      Point
	hasX, hasY bool
	orders     []order
}

// LoadNS2 reads an ns-2 movement file, as setdest and BonnMotion write them.
func LoadNS2(path string) ([]Track, error) {
	text, err := textfile.Read(path, maxFileBytes)
	if err != nil {
		return nil, err
	}
	return parseNS2(path, text)
}

func parseNS2(path, text string) ([]Track, error) {
	var scripts []script
	number := 0
	for line := range strings.Lines(text) {
		number++
		if err := parseLine(line, number, &scripts); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, number, err)
		}
	}
	if len(scripts) == 0 {
		return nil, fmt.Errorf("%s: no node is placed: expected lines such as $node_(0) set X_ 100.0", path)
	}
	tracks := make([]Track, len(scripts))
	for n, s := range scripts {
		switch {
		case s.firstLine == 0:
			return nil, fmt.Errorf("%s:%d: node %d is used but node %d is not: number the nodes from 0 with no gap",
				path, scripts[len(scripts)-1].firstLine, len(scripts)-1, n)
		case !s.hasX || !s.hasY:
			return nil, fmt.Errorf("%s:%d: node %d has no starting place: add $node_(%[3]d) set X_ and set Y_", path, s.firstLine, n)
		}
		tracks[n] = s.track()
	}
	return tracks, nil
}

// split drops a line's comment and quotes. An open quote may be all that shows
// a file to be cut short in the middle of a number.
func split(line string) ([]string, error) {
	line, _, _ = strings.Cut(line, "#")
	if strings.Count(line, `"`)%2 != 0 {
		return nil, errors.New("a quote is not closed: keep each command on one line, and check that the file is whole")
	}
	return strings.Fields(strings.ReplaceAll(strings.TrimSuffix(strings.TrimSpace(line), ";"), `"`, " ")), nil
}

func parseLine(text string, line int, scripts *[]script) error {
	words, err := split(text)
	if err != nil {
		return err
	}
	var o order
	timed := len(words) > 3 && (words[0] == "$ns_" || words[0] == "$ns") && words[1] == "at"
	if timed {
		seconds, err := parseNumber("time", words[2], 0, longestLeg.Seconds())
		if err != nil {
			return err
		}
		o.at, words = time.Duration(seconds*float64(time.Second)), words[3:]
	}
	// $god_ lines give hop counts, which follow from the positions.
	if len(words) == 0 || words[0] == "$god_" || len(words) > 1 && words[0] == "set" && words[1] == "god_" {
		return nil
	}
	s, err := scriptOf(words[0], line, scripts)
	switch {
	case err != nil:
		return err
	case len(words) == 4 && words[1] == "set" && slices.Contains([]string{"X_", "Y_", "Z_"}, words[2]):
		o.axis = words[2][0]
		o.value, err = parseNumber("coordinate", words[3], -maxMetres, maxMetres)
	case len(words) == 5 && words[1] == "setdest":
		var errX, errY, errSpeed error
		o.target.X, errX = parseNumber("coordinate", words[2], -maxMetres, maxMetres)
		o.target.Y, errY = parseNumber("coordinate", words[3], -maxMetres, maxMetres)
		o.value, errSpeed = parseNumber("speed", words[4], 0, maxSpeed)
		err = cmp.Or(errX, errY, errSpeed)
	case len(words) == 6 && words[1] == "setdest":
		err = errors.New(`setdest has four numbers, but the simulator's world is flat: write "setdest X Y SPEED"`)
	default:
		err = errors.New(`expected "set X_ METRES" or "setdest X Y SPEED" after the node`)
	}
	if err == nil {
		s.add(o)
	}
	return err
}

func scriptOf(word string, line int, scripts *[]script) (*script, error) {
	if _, err := strconv.ParseFloat(word, 64); err == nil {
		return nil, errors.New(`a row of numbers is not an ns-2 movement: convert BonnMotion's own format with "bm NSFile"`)
	}
	digits, opened := strings.CutPrefix(word, "$node_(")
	digits, closed := strings.CutSuffix(digits, ")")
	n, err := strconv.Atoi(digits)
	if !opened || !closed || err != nil || n < 0 {
		return nil, fmt.Errorf(`%.40q is not an ns-2 movement: expected $node_(N) ..., or $ns_ at TIME "$node_(N) ..."`, word)
	}
	if n >= MaxNodes {
		return nil, fmt.Errorf("node %d is past the limit of %d nodes", n, MaxNodes)
	}
	*scripts = append(*scripts, make([]script, max(0, n+1-len(*scripts)))...)
	s := &(*scripts)[n]
	s.firstLine = cmp.Or(s.firstLine, line)
	return s, nil
}

func parseNumber(what, word string, least, most float64) (float64, error) {
	value, err := strconv.ParseFloat(word, 64)
	if err != nil || math.IsNaN(value) {
		return 0, fmt.Errorf("the %s %.40q is not a number such as 12.5", what, word)
	}
	if value < least || value > most {
		return 0, fmt.Errorf("the %s %.40s is out of range: use %.0f to %.0f", what, word, least, most)
	}
	return value, nil
}

func (s *script) add(o order) {
	switch {
	case o.axis == 'Z': // The simulator's world is flat.
	case o.axis == 'X' && o.at == 0:
		s.start.X, s.hasX = o.value, true
	case o.axis == 'Y' && o.at == 0:
		s.start.Y, s.hasY = o.value, true
	default:
		s.orders = append(s.orders, o)
	}
}

// track plays the orders. Each takes effect from wherever the node then is.
func (s *script) track() Track {
	slices.SortStableFunc(s.orders, func(a, b order) int { return cmp.Compare(a.at, b.at) })
	track := Still(s.start)
	for _, o := range s.orders {
		here := Waypoint{o.at, track.Position(o.at)}
		track = append(track[:track.leg(o.at)+1], here)
		switch {
		case o.axis == 'X':
			track = append(track, Waypoint{o.at, Point{o.value, here.Y}})
		case o.axis == 'Y':
			track = append(track, Waypoint{o.at, Point{here.X, o.value}})
		case o.value > 0:
			track = append(track, arrival(here, o.target, o.value))
		}
	}
	return track
}
