package lab_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcastd/mcastd/internal/lab"
)

func TestShapes(t *testing.T) {
	t.Parallel()
	for name, shape := range map[string]struct{ got, want lab.Topology }{
		"line of one": {lab.Line(1), lab.Topology{Nodes: 1}},
		"line":        {lab.Line(3), lab.Graph([][2]int{{1, 2}, {2, 3}}...)},
		"ring of two": {lab.Ring(2), lab.Graph([2]int{1, 2})},
		"ring":        {lab.Ring(3), lab.Graph([][2]int{{1, 2}, {2, 3}, {3, 1}}...)},
		"grid":        {lab.Grid(3, 2), lab.Graph([][2]int{{1, 2}, {1, 4}, {2, 3}, {2, 5}, {3, 6}, {4, 5}, {5, 6}}...)},
	} {
		if diff := cmp.Diff(shape.want, shape.got); diff != "" {
			t.Errorf("%s (-want +got):\n%s", name, diff)
		}
	}
}

func load(t *testing.T, text string) (lab.Topology, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "mesh.toml")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return lab.LoadTopology(path)
}

func TestTopologyFile(t *testing.T) {
	t.Parallel()
	got, err := load(t, `nodes = 4
link = [
  {between = [1, 2]},
  {between = [2, 3], one_way = true, loss = 0.25},
  {between = [3, 2], one_way = true, delay = "5ms"},
]`)
	must(t, err)
	want := lab.Topology{Nodes: 4, Edges: []lab.Edge{
		{A: 1, B: 2},
		{A: 2, B: 3, OneWay: true, Quality: lab.Quality{Loss: 0.25}},
		{A: 3, B: 2, OneWay: true, Quality: lab.Quality{Delay: 5 * time.Millisecond}},
	}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestBadTopologyFiles(t *testing.T) {
	t.Parallel()
	const link = "nodes = 3\n[[link]]\nbetween = [1, 2]\n"
	for text, want := range map[string]string{
		"":                                    "mesh.toml: nodes: none are given",
		"nodes = 251":                         "mesh.toml:1: nodes: a lab cannot have 251 nodes",
		"nodes = ":                            "mesh.toml:1:",
		link + "los = 0.1":                    "mesh.toml:4:",
		link + "loss = 20":                    "mesh.toml:4: link[1].loss: 20 is out of range",
		link + "delay = 5":                    "mesh.toml:4: link[1].delay: 5 has no unit",
		link + "[[link]]":                     "mesh.toml:4: link[2].between: a link joins two different nodes",
		link + "[[link]]\nbetween = [3, 3]":   "mesh.toml:5: link[2].between: a link joins two different nodes",
		link + "[[link]]\nbetween = [3, 4]":   "mesh.toml:5: link[2].between: there is no node 4",
		link + "[[link]]\nbetween = [2, 1]\n": "mesh.toml:5: link[2].between: link[1] already joins 2 to 1",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
