package linktable

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const head = "from,to,delivery\n"

// spellings are all the same table.
var spellings = map[string]string{
	"plain":                      head + "3,10,0.69\n10,3,1\n10,7,0.055\n",
	"a byte-order mark and CRLF": "\ufefffrom,to,delivery\r\n3,10,0.69\r\n10,3,1\r\n10,7,0.055",
	"semicolons":                 "sep=;\nfrom;to;delivery\n3;10;0,69\n10;3;1,000\n10;7;,055\n",
	"quoted decimal commas":      `"from","to","delivery"` + "\n3,10,\"0,69\"\n10,3,1\n10,7,\"5,5E-02\"\n",
	"tabs and an empty cell":     "from\tnote\tto\tdelivery\n3\t\t10\t0.69\n10\troof\t3\t1\n10\t\t7\t0.055\n",
	"aligned with spaces":        "from  to  delivery\n   3  10  0.69\n  10   3  1\n  10   7  0.055 \n",
	"percentages":                head + "3,10,69%\n10,3,100 %\n10,7,5.5%\n",
	"a heading in per cent":      "From,To,Delivery (%)\n3,10,69\n10,3,100\n10,7,5.5\n",
	"other names and order":      ",PDR,Target,Source\n0,0.055,7.0,10.0\n1,1,3,10\n2,0.69,10,3\n",
	"a title and blank rows":     "Links of \"May, 2020\n\n,,\n" + head + "\n3, 10, 0.69,\n,,\n# roof\n10,3,1\n10,7,0.055\n \n",
	"two files joined":           head + "3,10,0.69\n10,3,1\nto,from,delivery\n7,10,0.055\n3,10,1\n",
	"a link that is not heard":   head + "3,10,0.69\n10,3,1\n10,7,0.055\n7,10,0\n",
}

func TestATableIsReadHoweverItWasSaved(t *testing.T) {
	want := &Table{Numbers: []int{3, 7, 10}, Links: []Link{{0, 2, 0.69}, {2, 0, 1}, {2, 1, 0.055}}}
	for name, text := range spellings {
		path := filepath.Join(t.TempDir(), "links.csv")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := Load(path); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

var refusals = map[string]string{
	"":                               "1: there is no header",
	"from,to,loss\n1,2,0.5":          "2: no header above this link names the columns",
	"1,2,0.5\n" + head + "2,1,0.5":   "1: no header above this link names the columns",
	"title\n" + head:                 "2: there is no row below the header",
	"from,to,to,delivery\n":          "1: columns 2 and 3 are both headed to",
	head + "1,2,0,69":                `2: column 4 has "69" but no heading`,
	head + "\n1,2,69":                `3: delivery is "69", which is more than 1: if these are percentages`,
	head + "1,2,101%":                `2: delivery is "101%", which is more than all`,
	head + "1,2,-0.5":                `2: delivery is "-0.5": write a share`,
	head + "1,2,NaN":                 `2: delivery is "NaN": write a share`,
	head + "1,2":                     `2: delivery is "": write a share`,
	head + "roof,2,1":                `2: from is "roof", which is no node`,
	head + "1,2.000,1":               `2: to is "2.000", which is no node`,
	head + "#REF!,2,1":               `2: from is "#REF!", which is no node`,
	head + "1,1,1":                   "2: node 1 has a link to itself",
	head + "1,2,1\n2,1,1\n1,2,0.5":   "4: line 2 gives the link from 1 to 2 another delivery",
	head + "1,2,1\n2,1,\"1\n3,1,1\n": "3: a quote is out of place",
	"from,to,delivery %\n1,2,0.5":    "1: delivery is headed as a percentage, but no value is above 1",
}

func TestRefusalsGiveLineAndCause(t *testing.T) {
	for text, want := range refusals {
		if _, err := parse("t.csv", text); err == nil || !strings.HasPrefix(err.Error(), "t.csv:"+want) {
			t.Errorf("%q\n got %v\nwant t.csv:%s", text, err, want)
		}
	}
}

func TestLimits(t *testing.T) {
	for nodes, want := range map[int]string{2001: "t.csv:2001: ", 500: "t.csv:200002: "} {
		var text strings.Builder
		text.WriteString(head)
		for i := range maxRows + 1 {
			from := i / (nodes - 1)
			fmt.Fprintf(&text, "%d,%d,1\n", from, (from+1+i%(nodes-1))%nodes)
		}
		if _, err := parse("t.csv", text.String()); err == nil || !strings.HasPrefix(err.Error(), want+"the table is past the limit") {
			t.Errorf("%d nodes: %v", nodes, err)
		}
	}
}

func FuzzLinkTable(f *testing.F) {
	for _, text := range spellings {
		f.Add(text)
	}
	for text := range refusals {
		f.Add(text)
	}
	refusal := regexp.MustCompile(`^t\.csv:[1-9][0-9]*: .+: .+$`)
	f.Fuzz(func(t *testing.T, text string) {
		table, err := parse("t.csv", text)
		if err != nil {
			if !refusal.MatchString(err.Error()) {
				t.Fatalf("%q is not one line with a place, a cause and a cure", err)
			}
			return
		}
		if len(table.Numbers) < 2 || !slices.IsSorted(table.Numbers) {
			t.Fatalf("the nodes are %v", table.Numbers)
		}
		for _, link := range table.Links {
			if link.From == link.To || max(link.From, link.To) >= len(table.Numbers) || !(link.Delivery > 0 && link.Delivery <= 1) {
				t.Fatalf("%+v is no link among %v", link, table.Numbers)
			}
		}
	})
}
