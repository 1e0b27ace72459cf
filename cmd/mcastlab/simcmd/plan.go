package simcmd

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/router/protocols"
	"github.com/mcastd/mcastd/internal/sim/scenario"
	"github.com/mcastd/mcastd/internal/sim/sweep"
)

// shorthands are the flags that stand for one key of a scenario.
var shorthands = []struct{ flag, key, usage string }{
	{"movement", "nodes.movement", "move the nodes as an ns-2 movement `FILE` says"},
	{"links", "nodes.links", "take the nodes and links from a CSV `FILE` of from,to,delivery"},
	{"senders", "traffic[1].senders", "the `NODES` that take turns to send, such as 8,36"},
	{"receivers", "traffic[1].receivers", "the `NODES` that join, such as 31,28"},
	{"rate", "traffic[1].rate", "`PACKETS` a second, of all senders together (default 10)"},
	{"mbps", "radio.broadcast_mbps", "the `RATE` of broadcasts, in Mb/s (default 2, or that of radio.preset)"},
	{"duration", "duration", "the simulated `TIME` (default 300s)"},
	{"protocol", "sweep.protocols", "the protocol, or several `NAMES` to compare (default " + protocols.Default + ")"},
	{"seed", "seed", "the first seed, a `NUMBER` (default 1)"},
	{"seeds", "sweep.seeds", "the `NUMBER` of seeds to average (default 1)"},
}

func (o *options) plan(flags *pflag.FlagSet, paths []string) ([]*sweep.Sweep, error) {
	needed := []string{"movement", "senders", "receivers"}
	if flags.Changed("links") {
		needed[0] = "links"
	}
	missing := slices.DeleteFunc(needed, flags.Changed)
	switch {
	case flags.Changed("links") && flags.Changed("movement"):
		return nil, cli.Usagef("--links and --movement both give the nodes: choose one")
	case o.json && o.csv:
		return nil, cli.Usagef("--json and --csv both print the results: choose one")
	case o.jobs < 1:
		return nil, cli.Usagef("--jobs is %d: use 1 or more", o.jobs)
	case slices.Contains(paths, ""):
		return nil, cli.Usagef("the name of a scenario file is empty: give its path")
	case slices.ContainsFunc(paths, isMovement):
		return nil, cli.Usagef("a movement file is not a scenario: put --movement before it")
	case slices.ContainsFunc(paths, isTable):
		return nil, cli.Usagef("a table of links is not a scenario: put --links before it")
	case len(paths) > 0:
	case len(missing) > 0 && len(o.set)+len(o.vary) == 0:
		return nil, cli.Usagef("name a scenario file, or give --%s", strings.Join(missing, ", --"))
	default:
		paths = []string{""}
	}
	given, err := o.overrides(flags)
	if err != nil {
		return nil, err
	}
	sweeps := make([]*sweep.Sweep, len(paths))
	for i, path := range paths {
		if sweeps[i], err = sweep.Plan(path, given.settings, given.axes); err != nil {
			return nil, given.blame(err)
		}
	}
	return sweeps, nil
}

func isMovement(path string) bool {
	return slices.Contains([]string{".ns2", ".ns_movements"}, filepath.Ext(path))
}

func isTable(path string) bool { return strings.EqualFold(filepath.Ext(path), ".csv") }

// overrides is what the flags change in every scenario.
type overrides struct {
	settings []scenario.Setting
	axes     []scenario.Axis
	// typed has, for each key, the words with which the user gave it.
	typed map[string]string
}

func (o *options) overrides(flags *pflag.FlagSet) (*overrides, error) {
	given := &overrides{typed: make(map[string]string)}
	for _, shorthand := range shorthands {
		flag := flags.Lookup(shorthand.flag)
		if !flag.Changed {
			continue
		}
		if strings.TrimSpace(flag.Value.String()) == "" {
			return nil, cli.Usagef("--%s is empty: give it a value", flag.Name)
		}
		given.settings = append(given.settings, scenario.Setting{Key: shorthand.key, Value: flag.Value.String()})
		given.typed[shorthand.key] = "--" + flag.Name
	}
	for _, text := range o.set {
		setting, err := scenario.ParseSetting(text)
		if err != nil {
			return nil, cli.Usagef("--set: %w", err)
		}
		given.settings, given.typed[setting.Key] = append(given.settings, setting), "--set "+setting.Key
	}
	for _, text := range o.vary {
		var axis scenario.Axis
		if err := axis.UnmarshalText([]byte(text)); err != nil {
			return nil, cli.Usagef("--vary: %w", err)
		}
		given.axes, given.typed[axis.Key] = append(given.axes, axis), "--vary "+axis.Key
	}
	return given, nil
}

// blame names the flag in place of the key that it stands for.
func (o *overrides) blame(err error) error {
	bad, ok := errors.AsType[*scenario.SettingError](err)
	if !ok {
		return err
	}
	report := cli.Usagef
	if bad.Key == "nodes.movement" || bad.Key == "nodes.links" {
		report = fmt.Errorf // The file is at fault, and the help is no cure.
	}
	return report("%s: %w", cmp.Or(o.typed[bad.Key], bad.Key), bad.Cause)
}
