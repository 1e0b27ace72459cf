package daemon

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestFlagsOverrideTheFileAndLeaveTheRest(t *testing.T) {
	o := options{file: filepath.Join(t.TempDir(), "mcastd.toml"), interfaces: []string{"wlan1"}, protocol: "SMRA"}
	text := "interfaces = ['wlan0', 'wlan2']\nprotocol = 'puma'\nsocket = '/run/other.sock'\n"
	if err := os.WriteFile(o.file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	o.given = func(flag string) bool { return slices.Contains([]string{"config", "interface", "protocol"}, flag) }
	cfg, err := o.configuration()
	if err != nil || !slices.Equal(cfg.Interfaces, o.interfaces) || cfg.Protocol != "smra" || cfg.Socket != "/run/other.sock" {
		t.Errorf("got interfaces %v, protocol %s, socket %s, %v", cfg.Interfaces, cfg.Protocol, cfg.Socket, err)
	}
}

func TestAConfigurationFromAPipeIsNotTakenForEmptyOnAReload(t *testing.T) {
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	fmt.Fprintln(writer, "interfaces = ['wlan3']")
	writer.Close()
	o := options{file: fmt.Sprintf("/proc/self/fd/%d", reader.Fd()), given: func(flag string) bool { return flag == "config" }}
	for range 2 {
		if cfg, _, err := o.load(); err != nil || !slices.Equal(cfg.Interfaces, []string{"wlan3"}) {
			t.Errorf("got interfaces %v, %v", cfg.Interfaces, err)
		}
	}
}
