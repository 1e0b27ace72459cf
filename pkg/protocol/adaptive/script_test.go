package adaptive_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcastd/mcastd/internal/routertest/meshtest"
	"github.com/mcastd/mcastd/pkg/protocol/adaptive"
	"github.com/mcastd/mcastd/pkg/wire"
)

var update = flag.Bool("update", false, "rewrite the exchanges in the scripts")

// Each script shows one rule. Its lines are commands, and the indented lines below a command
// are the exchange that it causes. testdata/README.md lists the commands.
func TestScripts(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatal("there are no scripts: ", err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			want, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			got := play(t, string(want))
			if *update {
				want, err = []byte(got), os.WriteFile(path, []byte(got), 0o600)
			}
			if diff := cmp.Diff(string(want), got); diff != "" || err != nil {
				t.Errorf("the exchange differs (-want +got): %v\n%s", err, diff)
			}
		})
	}
}

// player runs a script's commands on a mesh, and writes down what they cause.
type player struct {
	t       *testing.T
	mesh    *meshtest.Mesh
	options []meshtest.Option
	out     strings.Builder

	shown      []string
	lastAdvert map[int]string
	changes    map[int]int // of parent, that have been passed
	counts     map[string]map[int]int
}

func play(t *testing.T, script string) string {
	t.Helper()
	p := &player{t: t, lastAdvert: map[int]string{}, changes: map[int]int{}}
	for line := range strings.Lines(script) {
		if strings.HasPrefix(line, "    ") {
			continue
		}
		p.out.WriteString(line)
		command, _, _ := strings.Cut(line, "#")
		if words := strings.Fields(command); len(words) > 0 {
			p.counts = map[string]map[int]int{}
			p.run(words[0], words[1:])
			p.noteParents()
			p.noteCounts()
		}
	}
	return p.out.String()
}

func (p *player) say(format string, args ...any) { fmt.Fprintf(&p.out, "    "+format+"\n", args...) }

func (p *player) number(word string) int {
	n, err := strconv.Atoi(word)
	if err != nil {
		p.t.Fatal(err)
	}
	return n
}

func (p *player) numbers(words []string) (numbers []int) {
	for _, word := range words {
		numbers = append(numbers, p.number(word))
	}
	return numbers
}

func (p *player) duration(word string) time.Duration {
	d, err := time.ParseDuration(word)
	if err != nil {
		p.t.Fatal(err)
	}
	return d
}

func (p *player) run(command string, args []string) {
	m := p.mesh
	switch command {
	case "without":
		p.options = append(p.options, map[string]meshtest.Option{"unicast": noUnicast, "repair": noRepair}[args[0]])
	case "mesh":
		p.build(args)
	case "link":
		m.LinkAt(p.number(args[0]), p.number(args[1]), float64(p.number(append(args, "-50")[2])))
	case "cut":
		m.Cut(p.number(args[0]), p.number(args[1]))
	case "mute":
		m.CutOneWay(p.number(args[0]), p.number(args[1]))
	case "lose":
		p.lose(p.number(args[0]), p.number(args[1]), p.number(args[2]), p.duration(args[3]))
	case "fade":
		p.fade(p.number(args[0]), p.number(args[1]), p.number(args[2]), p.duration(args[3]))
	case "busy":
		m.Survey(float64(p.number(args[0]))/100, p.duration(args[1]))
	case "delay":
		m.Faults.Reordering = p.duration(args[0])
	case "stop":
		m.Stop(p.number(args[0]))
	case "join":
		m.Join(group, p.numbers(args)...)
	case "leave":
		m.Leave(group, p.numbers(args)...)
	case "send":
		m.Background(p.stream(args))
	case "count":
		p.count(p.stream(args))
	case "run":
		m.Run(p.duration(args[0]))
	case "show":
		p.shown = args
	case "tree":
		p.tree()
	default:
		p.t.Fatalf("there is no command %q", command)
	}
}

func (p *player) build(paths []string) {
	var graph meshtest.Graph
	for _, path := range paths {
		graph = graph.And(p.numbers(strings.Split(path, "-"))...)
	}
	p.mesh = meshtest.New(p.t, "adaptive", graph, p.options...)
	p.mesh.Tap = p.noteFrame
}

// lose cuts a link for a part of every 70 ms, which keeps step with neither hellos nor packets.
func (p *player) lose(a, b, percent int, d time.Duration) {
	const period = 70 * time.Millisecond
	for at := time.Duration(0); at < d; at += period {
		p.mesh.After(at, func() { p.mesh.Cut(a, b) })
		p.mesh.After(at+period*time.Duration(percent)/100, func() { p.mesh.Link(a, b) })
	}
}

func (p *player) fade(a, b, toDBm int, d time.Duration) {
	const steps = 100
	for step := range steps {
		dBm := -50 + float64((toDBm+50)*step)/steps
		p.mesh.After(d*time.Duration(step)/steps, func() { p.mesh.LinkAt(a, b, dBm) })
	}
}

func (p *player) stream(args []string) meshtest.Stream {
	rateAndSize := append(p.numbers(args[2:]), 0, 0)
	return meshtest.Stream{From: []int{p.number(args[0])}, For: p.duration(args[1]), Rate: rateAndSize[0], Size: rateAndSize[1]}
}

func (p *player) count(stream meshtest.Stream) {
	tally := p.mesh.Stream(stream)
	for _, n := range p.mesh.Nodes() {
		if got := len(tally.Got[n]); got > 0 {
			p.say("%d gets %d of %d", n, got, len(tally.Sent))
		}
		// Each hop of the mesh takes a millisecond, so more shows that a relay has waited.
		if got := tally.Got[n]; len(got) > 0 && slices.Contains(p.shown, "delay") {
			p.say("%d gets %d within 2 ms", n, tally.InTime(n, 2*time.Millisecond))
		}
	}
}

func (p *player) tree() {
	var branches []string
	for _, n := range p.mesh.Nodes() {
		switch state := p.mesh.State(n, group); state.Role {
		case "root":
			branches = append(branches, fmt.Sprint(n, " is the root"))
		case "relay", "leaf":
			branches = append(branches, fmt.Sprint(n, " under ", uint8(state.Parent)))
		}
	}
	p.say("%v", strings.Join(append(branches, "no more"), ", "))
}

func (p *player) noteFrame(from int, frame []byte) {
	p.noteParents()
	var data wire.Data
	if _, err := data.Parse(frame); err == nil {
		switch {
		case data.Note&0x80 != 0:
			p.add("data", "backbone frames", from)
		case data.Flags.Has(wire.FlagUnicast):
			p.add("data", "unicasts", from)
		default:
			p.add("data", "broadcasts", from)
		}
		return
	}
	messages, _ := new(wire.Control).Parse(frame)
	for len(messages) > 0 {
		var message wire.Message
		message, messages, _ = wire.NextMessage(messages)
		p.noteMessage(from, message)
	}
}

func (p *player) noteMessage(from int, message wire.Message) {
	if message.Type == wire.TypeHello {
		p.add("control", "hellos", from)
	}
	advert := adaptive.AdvertInWords(message)
	if advert == "" {
		return
	}
	p.add("control", "adverts", from)
	if slices.Contains(p.shown, "adverts") && (advert != p.lastAdvert[from] || strings.HasSuffix(advert, "PROBE")) {
		p.say("%d: %s", from, advert)
	}
	p.lastAdvert[from] = advert
}

func (p *player) add(topic, kind string, node int) {
	if !slices.Contains(p.shown, topic) {
		return
	}
	if p.counts[kind] == nil {
		p.counts[kind] = map[int]int{}
	}
	p.counts[kind][node]++
}

func (p *player) noteCounts() {
	for _, kind := range []string{"backbone frames", "broadcasts", "unicasts", "hellos", "adverts"} {
		if counts := p.counts[kind]; counts != nil {
			p.say("%s by node: %s", kind, strings.TrimPrefix(fmt.Sprint(counts), "map"))
		}
	}
}

func (p *player) noteParents() {
	if p.mesh == nil {
		return
	}
	for _, n := range p.mesh.Nodes() {
		changes := p.mesh.ParentChanges(n)
		for _, change := range changes[p.changes[n]:] {
			if slices.Contains(p.shown, "parents") {
				p.say("%d changes its parent from %d to %d: %s", n, uint8(change.From), uint8(change.To), change.Reason)
			}
		}
		p.changes[n] = len(changes)
	}
}
