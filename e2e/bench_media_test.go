package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const villageLinks = "../configs/scenarios/village.csv"

func TestBenchGivesWhatAViewerSees(t *testing.T) {
	t.Parallel()
	const (
		playback = "delivery_ratio within_100ms_ratio within_250ms_ratio out_of_order_ratio duplicates "
		viewer   = playback + "frames_per_packet data_frames_per_packet control_frames_per_packet "
		audience = viewer + "worst_delivery_ratio"
	)
	for name, keys := range map[string]string{
		"video": viewer, "fast": viewer, "blackout": viewer,
		"flows": audience, "voice": audience, "measured": audience,
		"overload": playback + "within_150ms_ratio bulk_share",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			args := []string{name, "--protocol", "flood"}
			if name == "measured" {
				args = append(args, "--links", villageLinks)
			}
			figures := briefBench(t, args...)[0].Routers[0].Figures
			for key := range strings.FieldsSeq(keys) {
				value := figures[key]
				if value == nil || *value < 0 || strings.HasSuffix(key, "_ratio") && *value > 1 {
					t.Fatalf("there is no sound %s", key)
				}
			}
			if *figures["within_100ms_ratio"] > *figures["delivery_ratio"] {
				t.Error("more came in time than came at all")
			}
		})
	}
}

// Flooding repairs nothing, so this also shows that damaged frames do not pass as exact.
func TestBenchFindsAFloodedPictureRuined(t *testing.T) {
	t.Parallel()
	needProgram(t, "ffmpeg")
	cmd, out := newTerminal(t).mcastlab("bench", "picture", "--protocol", "flood", "--runs", "1", "--settle", "100ms", "--duration", "1s", "--json")
	t.Cleanup(func() { t.Log(out) })
	must(t, cmd.Run())
	var report struct{ Cases []benchCase }
	must(t, json.Unmarshal([]byte(out.String()), &report))
	exact := report.Cases[0].Routers[0].Figures["exact_frames_ratio"]
	if exact == nil || *exact > 0.5 {
		t.Error("want few exact frames or none")
	}
}

func TestBenchRefusesAMediaCaseThatLacksSomething(t *testing.T) {
	t.Parallel()
	tm := newTerminal(t)
	oneWay := filepath.Join(t.TempDir(), "links.csv")
	must(t, os.WriteFile(oneWay, []byte("from,to,delivery\n1,2,1\n2,1,0.1\n"), 0o600))
	for want, args := range map[string][]string{
		"measured needs --links FILE":         {"measured"},
		"--links is only for the case":        {"video", "--links", villageLinks},
		"/no/such.csv":                        {"measured", "--links", "/no/such.csv"},
		"no link that delivers 30% both ways": {"measured", "--links", oneWay},
		"picture: ffmpeg is not installed":    {"picture"},
	} {
		cmd, out := tm.mcastlab(append([]string{"bench"}, args...)...)
		cmd.Env = append(os.Environ(), "PATH=")
		err := cmd.Run()
		if err == nil || !out.has(want) || strings.Count(out.String(), "\n") != 1 {
			t.Errorf("%q: got %v and %q, want a failure and one line with %q", args, err, out, want)
		}
	}
}
