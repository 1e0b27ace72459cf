package lab

import (
	"fmt"
	"time"

	"github.com/mcastd/mcastd/internal/base/setting"
	"github.com/mcastd/mcastd/internal/base/tomlfile"
)

const maxTopologyFile = 4 << 20

type topologyFile struct {
	Nodes int        `toml:"nodes"`
	Links []fileLink `toml:"link"`
}

type fileLink struct {
	Between []int         `toml:"between"`
	OneWay  bool          `toml:"one_way"`
	Loss    float64       `toml:"loss" range:"0,1"`
	Delay   time.Duration `toml:"delay" range:"0s,10s"`
}

// LoadTopology reads a topology file, which docs/lab.md describes.
func LoadTopology(path string) (Topology, error) {
	var content topologyFile
	file, err := tomlfile.Load(path, maxTopologyFile, &content)
	if err != nil {
		return Topology{}, err
	}
	topology, err := content.topology()
	if err != nil {
		return Topology{}, file.Locate(err)
	}
	return topology, nil
}

func (f topologyFile) topology() (Topology, error) {
	if f.Nodes == 0 {
		return Topology{}, setting.Refuse("nodes", "none are given: begin the file with a line such as nodes = 5")
	}
	if err := checkSize(f.Nodes); err != nil {
		return Topology{}, setting.Refuse("nodes", "%w", err)
	}
	topology := Topology{Nodes: f.Nodes}
	givenBy := map[[2]int]int{}
	for i, link := range f.Links {
		key := fmt.Sprintf("link[%d].between", i+1)
		if len(link.Between) != 2 || link.Between[0] == link.Between[1] {
			return Topology{}, setting.Refuse(key, "a link joins two different nodes: write them as in [1, 2]")
		}
		a, b := link.Between[0], link.Between[1]
		directions := [][2]int{{a, b}, {b, a}}
		if link.OneWay {
			directions = directions[:1]
		}
		for _, node := range link.Between {
			if err := checkNode(node, f.Nodes); err != nil {
				return Topology{}, setting.Refuse(key, "%w", err)
			}
		}
		for _, direction := range directions {
			if earlier := givenBy[direction]; earlier != 0 {
				return Topology{}, setting.Refuse(key, "link[%d] already joins %d to %d: remove one, or make both one_way", earlier, direction[0], direction[1])
			}
			givenBy[direction] = i + 1
		}
		topology.Edges = append(topology.Edges, Edge{A: a, B: b, OneWay: link.OneWay, Quality: Quality{Loss: link.Loss, Delay: link.Delay}})
	}
	return topology, nil
}
