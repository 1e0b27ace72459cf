package daemon

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/config"
)

func TestFlagsOverrideTheFileAndLeaveTheRest(t *testing.T) {
	o := options{file: filepath.Join(t.TempDir(), "mcastd.toml"), interfaces: []string{"wlan1"}, protocol: "SMRA"}
	text := "interfaces = ['wlan0', 'wlan2']\nprotocol = 'puma'\nsocket = '/run/other.sock'\n"
	if err := os.WriteFile(o.file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	cfg, err := o.configuration(func(flag string) bool { return slices.Contains([]string{"config", "interface", "protocol"}, flag) })
	if err != nil || !slices.Equal(cfg.Interfaces, o.interfaces) || cfg.Protocol != "smra" || cfg.Socket != "/run/other.sock" {
		t.Errorf("got interfaces %v, protocol %s, socket %s, %v", cfg.Interfaces, cfg.Protocol, cfg.Socket, err)
	}
}

func TestTheLogKeepsToItsLevelAndFormat(t *testing.T) {
	var output strings.Builder
	log, err := newLogger(config.Log{Level: "warn", Format: "json"}, &output)
	if err != nil {
		t.Fatal(err)
	}
	log.Info("routine")
	log.Warn("trouble")
	if got := output.String(); strings.Contains(got, "routine") || !strings.Contains(got, `"msg":"trouble"`) {
		t.Errorf("logged %q", got)
	}
}
