// Command manual writes the packages' man pages and shell completions, from the
// programs' command lines and from docs/.
package main

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/cmd/mcastlab/labcmd"
	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/host/daemon"
	"github.com/mcastd/mcastd/internal/operate/ctl"
)

func main() {
	var share string
	root := &cobra.Command{
		Use:   "manual",
		Short: "Write man pages and completions, from the top of the source tree",
		Args:  cobra.NoArgs,
		RunE:  func(*cobra.Command, []string) error { return write("docs", share) },
	}
	root.Flags().StringVar(&share, "into", "dist/share", "the `directory` to fill, laid out as /usr/local/share is")
	os.Exit(cli.Run(root))
}

func pages() []page {
	return []page{
		{name: "mcastd", section: "8", command: daemon.Command(), docs: []string{"daemon.md"}},
		{name: "mcastctl", section: "1", command: ctl.Command()},
		{name: "mcastlab", section: "1", command: labcmd.Root()},
		{name: "mcastd.toml", section: "5", summary: "The configuration file of mcastd", docs: []string{"configuration.md", "policy.md"}},
	}
}

func write(docs, share string) error {
	files := map[string][]byte{}
	all := pages()
	for _, p := range all {
		text, err := p.render(docs, all)
		if err != nil {
			return err
		}
		files["man/man"+p.section+"/"+p.name+"."+p.section] = text
		if p.command == nil {
			continue
		}
		var bash, zsh, fish bytes.Buffer
		err = errors.Join(p.command.GenBashCompletionV2(&bash, true), p.command.GenZshCompletion(&zsh), p.command.GenFishCompletion(&fish, true))
		if err != nil {
			return err
		}
		files["bash-completion/completions/"+p.name] = bash.Bytes()
		files["zsh/site-functions/_"+p.name] = zsh.Bytes()
		files["fish/vendor_completions.d/"+p.name+".fish"] = fish.Bytes()
	}
	for name, content := range files {
		path := filepath.Join(share, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, content, 0o644); err != nil {
			return err
		}
	}
	return nil
}
