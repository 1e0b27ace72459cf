package daemon

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

func TestSavedJoinsOfVersion1AreReadAndWritten(t *testing.T) {
	golden, err := os.ReadFile("../../routertest/compat/testdata/mcastd.sock" + joinsSuffix)
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "joins")
	if err := os.WriteFile(path, golden, 0o600); err != nil {
		t.Fatal(err)
	}
	joins, err := loadOperatorJoins(path, nil, func(warning string) { t.Error(warning) })
	if got := fmt.Sprint(joins.stored); err != nil || got != "[{239.1.2.3} {ff05::123}]" {
		t.Fatalf("read %s, %v", got, err)
	}
	if err := joins.save(joins.stored); err != nil {
		t.Fatal(err)
	}
	if written, err := os.ReadFile(path); err != nil || !bytes.Equal(written, golden) {
		t.Errorf("wrote %s, %v", written, err)
	}
}
