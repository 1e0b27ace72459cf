package daemon

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"go.uber.org/zap"

	"github.com/mcastd/mcastd/internal/operate/config"
)

func TestTheLogFollowsItsLevelAndFormat(t *testing.T) {
	var output strings.Builder
	log := newLogger(config.Log{Level: "warn", Format: "json"}, &output)
	part := log.With(zap.String("interface", "wlan0"))
	part.Info("routine")
	part.Warn("trouble")
	log.set(config.Log{Level: "info", Format: "console"})
	part.Info("news")
	lines := strings.Split(strings.TrimSpace(output.String()), "\n")
	if len(lines) != 2 || !strings.Contains(lines[0], `"msg":"trouble"`) || !strings.Contains(lines[1], "\tinfo\tnews\t") {
		t.Errorf("logged %q", lines)
	}
}

func TestTheJournalGetsPrioritiesAndNoTimes(t *testing.T) {
	file, err := os.Create(filepath.Join(t.TempDir(), "journal"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	var stat syscall.Stat_t
	if err := syscall.Stat(file.Name(), &stat); err != nil {
		t.Fatal(err)
	}
	t.Setenv("JOURNAL_STREAM", fmt.Sprintf("%d:%d", stat.Dev, stat.Ino))
	log := newLogger(config.Default().Log, file)
	log.Info("ready")
	log.With(zap.Int("keys", 1)).Warn("trouble")
	if got, _ := os.ReadFile(file.Name()); string(got) != "<6>info\tready\n<4>warn\ttrouble\t{\"keys\": 1}\n" {
		t.Errorf("logged %q", got)
	}
}
