package simcmd

import (
	"os"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/mcastd/mcastd/internal/base/cli"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"mcastlab": func() {
		root := &cobra.Command{Use: "mcastlab"}
		root.AddCommand(Command())
		os.Exit(cli.Run(root))
	}})
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			return nil
		},
	})
}

func TestManualHasEveryFlag(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/scenarios.md")
	if err != nil {
		t.Fatal(err)
	}
	Command().Flags().VisitAll(func(flag *pflag.Flag) {
		if !strings.Contains(string(manual), "`--"+flag.Name) {
			t.Errorf("--%s is missing", flag.Name)
		}
	})
}
