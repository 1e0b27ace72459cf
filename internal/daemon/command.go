package daemon

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/mcastd/mcastd/internal/auth"
	"github.com/mcastd/mcastd/internal/cli"
	"github.com/mcastd/mcastd/internal/config"
	"github.com/mcastd/mcastd/internal/protocols"
)

// options is the command line.
type options struct {
	file                                string
	interfaces, lan                     []string
	protocol, socket, keyFile, logLevel string
	checkConfig, removeDevice           bool
}

// Command returns mcastd's command line.
func Command() *cobra.Command {
	var o options
	cmd := &cobra.Command{
		Use:   "mcastd --interface NAME",
		Short: "Carry IP multicast across a multi-hop Wi-Fi mesh",
		Long: `mcastd carries ordinary IP multicast across a multi-hop Wi-Fi mesh.

It routes IPv4 and IPv6 groups to a device of its own, mcast0, so applications
need no change. It stays in the foreground and logs to stderr. Flags override the file.`,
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
	cfg, err := o.configuration(cmd.Flags().Changed)
	if err != nil {
		return err
	}
	var keys []auth.Key
	if !o.removeDevice {
		if keys, err = loadKeys(cfg.KeyFile); err != nil {
			return err
		}
	}
	if o.checkConfig {
		fmt.Fprintln(cmd.OutOrStdout(), "the configuration is valid")
		return nil
	}
	log, err := newLogger(cfg.Log, cmd.ErrOrStderr())
	if err != nil {
		return err
	}
	if o.removeDevice {
		return removeDevice(&cfg, log)
	}
	return run(cmd.Context(), &cfg, keys, log)
}

func (o *options) configuration(given func(flag string) bool) (cfg config.Config, err error) {
	cfg = config.Default()
	if given("config") {
		if cfg, err = config.Load(o.file); err != nil {
			return cfg, err
		}
	}
	if given("interface") {
		cfg.Interfaces = o.interfaces
	}
	if given("lan") {
		cfg.LAN.Interfaces = o.lan
	}
	if given("protocol") {
		cfg.Protocol = o.protocol
	}
	if given("socket") {
		cfg.Socket = o.socket
	}
	if given("key-file") {
		if cfg.KeyFile = o.keyFile; o.keyFile == "" {
			return cfg, cli.Usagef("--key-file names no file: give one, or leave the flag out for an open mesh")
		}
	}
	if given("log-level") {
		cfg.Log.Level = o.logLevel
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

func newLogger(settings config.Log, output io.Writer) (*zap.Logger, error) {
	level, err := zapcore.ParseLevel(settings.Level)
	if err != nil {
		return nil, err
	}
	layout := zap.NewProductionEncoderConfig()
	layout.EncodeTime = zapcore.ISO8601TimeEncoder
	encoder := zapcore.NewConsoleEncoder(layout)
	if settings.Format == "json" {
		encoder = zapcore.NewJSONEncoder(layout)
	}
	return zap.New(zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(output)), level)), nil
}
