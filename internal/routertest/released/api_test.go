package released_test

import (
	"os"
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/packages"

	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/routertest/released"
)

func TestPkgKeepsItsAPI(t *testing.T) {
	for _, release := range released.All() {
		t.Run(release.Version, func(t *testing.T) {
			old := publicAPI(t, string(release.Unpack(t)))
			present := publicAPI(t, released.Checkout(t))
			for _, change := range apidiff.ModuleChanges(old, present).Changes {
				if !change.Compatible {
					t.Errorf("this breaks programs written for the release: %s", change.Message)
				}
			}
		})
	}
}

// publicAPI loads those packages under pkg/ that another module may import.
func publicAPI(t *testing.T, dir string) *apidiff.Module {
	t.Helper()
	loaded, err := packages.Load(&packages.Config{
		// NeedSyntax has this process read the source, so that a change there voids go test's cached result.
		Mode:       packages.NeedName | packages.NeedModule | packages.NeedTypes | packages.NeedSyntax,
		Dir:        dir,
		Env:        append(os.Environ(), "GOWORK=off"),
		BuildFlags: []string{"-buildvcs=false"},
	}, "./pkg/...")
	labtest.Must(t, err)
	api := new(apidiff.Module)
	for _, pkg := range loaded {
		if len(pkg.Errors) > 0 {
			t.Fatalf("%s in %s: %v", pkg.PkgPath, dir, pkg.Errors)
		}
		if !strings.Contains(pkg.PkgPath+"/", "/internal/") {
			api.Path = pkg.Module.Path
			api.Packages = append(api.Packages, pkg.Types)
		}
	}
	if len(api.Packages) == 0 {
		t.Fatalf("%s has no public package", dir)
	}
	return api
}
