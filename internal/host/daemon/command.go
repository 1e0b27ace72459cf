package daemon

import (
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/host/keyfile"
	"github.com/mcastd/mcastd/internal/operate/config"
	"github.com/mcastd/mcastd/internal/router/auth"
	"github.com/mcastd/mcastd/internal/router/protocols"
)

// options is the command line.
type options struct {
	file                                string
	interfaces, lan                     []string
	protocol, socket, keyFile, logLevel string
	pprof, checkConfig, removeDevice    bool

	given func(flag string) bool
	// piped is what a pipe gave in place of a file. It cannot be read again.
	piped *config.Config
}

// Command returns mcastd's command line.
func Command() *cobra.Command {
	var o options
	cmd := &cobra.Command{
		Use:   "mcastd --interface NAME",
		Short: "Carry IP multicast across a multi-hop Wi-Fi mesh",
		Long: `mcastd carries ordinary IP multicast across a multi-hop Wi-Fi mesh.

It routes IPv4 and IPv6 groups to a device of its own, mcast0, so applications
need no change. It stays in the foreground and logs to stderr. Flags override the file.
SIGHUP has it read the file and the keys again.`,
		Example: `  mcastd --interface wlan0
  mcastd --config /etc/mcastd/mcastd.toml --protocol smra`,
		Args:              noArguments,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
		RunE:              func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	defaults, flags := config.Default(), cmd.Flags()
	flags.SortFlags = false
	flags.StringSliceVarP(&o.interfaces, "interface", "i", nil, "`NAME` of a mesh radio; repeat the flag for several")
	flags.StringSliceVar(&o.lan, "lan", nil, "`NAME` of a port or bridge whose hosts use the mesh; repeat the flag for several")
	flags.StringVar(&o.protocol, "protocol", defaults.Protocol, "`NAME` of the routing protocol: "+strings.Join(protocols.Names(), ", "))
	flags.StringVar(&o.socket, "socket", defaults.Socket, "`PATH` of the control socket")
	flags.StringVar(&o.keyFile, "key-file", "", "`PATH` of the shared keys; with none the mesh is open")
	flags.StringVarP(&o.file, "config", "c", "", "TOML `FILE` to read")
	flags.StringVar(&o.logLevel, "log-level", defaults.Log.Level, "`LEVEL` of the log: debug, info, warn, error")
	flags.BoolVar(&o.pprof, "pprof", false, "serve Go's profiles and traces on the control socket")
	flags.BoolVar(&o.checkConfig, "check-config", false, "check the file and the flags, and exit")
	flags.BoolVar(&o.removeDevice, "remove-device", false, "delete the device of a stopped daemon, and exit")
	return cmd
}

func noArguments(_ *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("unexpected argument %q: name a radio with --interface, or a file with --config", args[0])
	}
	return nil
}

func (o *options) run(cmd *cobra.Command) error {
	if o.checkConfig && o.removeDevice {
		return cli.Usagef("--check-config and --remove-device exclude each other: give one")
	}
	o.given = cmd.Flags().Changed
	cfg, keys, err := o.load()
	if err != nil {
		return err
	}
	if o.checkConfig {
		fmt.Fprintln(cmd.OutOrStdout(), "the configuration is valid")
		return nil
	}
	log := newLogger(cfg.Log, cmd.ErrOrStderr())
	if o.removeDevice {
		return removeDevice(linux{}, cfg, log.Logger)
	}
	return run(cmd.Context(), linux{}, cfg, keys, o.load, log)
}

// load reads the configuration, and the keys that it names.
func (o *options) load() (*config.Config, []auth.Key, error) {
	cfg, err := o.configuration()
	if err != nil || o.removeDevice || cfg.KeyFile == "" {
		return &cfg, nil, err
	}
	keys, err := keyfile.Load(cfg.KeyFile)
	return &cfg, keys, err
}

func (o *options) readFile() (config.Config, error) {
	if o.piped != nil {
		return *o.piped, nil
	}
	cfg, err := config.Load(o.file)
	info, statErr := os.Stat(o.file)
	if err == nil && statErr == nil && info.Mode()&(fs.ModeNamedPipe|fs.ModeSocket) != 0 {
		o.piped = new(cfg)
	}
	return cfg, err
}

func (o *options) configuration() (cfg config.Config, err error) {
	cfg = config.Default()
	if o.given("config") {
		if cfg, err = o.readFile(); err != nil {
			return cfg, err
		}
	}
	if o.given("interface") {
		cfg.Interfaces = o.interfaces
	}
	if o.given("lan") {
		cfg.LAN.Interfaces = o.lan
	}
	if o.given("protocol") {
		cfg.Protocol = o.protocol
	}
	if o.given("socket") {
		cfg.Socket = o.socket
	}
	if o.given("key-file") {
		cfg.KeyFile = o.keyFile
		if o.keyFile == "" {
			return cfg, cli.Usagef("--key-file names no file: give one, or leave the flag out for an open mesh")
		}
	}
	if o.given("log-level") {
		cfg.Log.Level = o.logLevel
	}
	if o.given("pprof") {
		cfg.Pprof = o.pprof
	}
	if o.removeDevice { // It needs no radio.
		err = cfg.Log.Validate()
	} else {
		err = cfg.Validate()
	}
	if err != nil {
		// Load has vouched for the file, so the command line is at fault.
		return cfg, cli.Usagef("%w", err)
	}
	return cfg, nil
}
