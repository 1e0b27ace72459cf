package ctl

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/router/auth"
)

func keygenCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "keygen [FILE]",
		Short: "Make a shared key for mcastd --key-file",
		Long:  "Print a random key, or write it to a new file that only its owner can read. No daemon is needed.",
		Example: `  mcastctl keygen /etc/mcastd/keys
  mcastctl keygen >> /etc/mcastd/keys    # a second key, to rotate`,
		RunE: func(cmd *cobra.Command, args []string) error {
			switch len(args) {
			case 0:
				_, err := io.WriteString(cmd.OutOrStdout(), NewKeyLine())
				return err
			case 1:
				return writeKey(args[0])
			}
			return cli.Usagef("keygen takes one file: remove %q", args[1])
		},
	}
}

func writeKey(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists: to add a key to it, run mcastctl keygen >> %[1]s", path)
	} else if err != nil {
		return err
	}
	_, err = file.WriteString(NewKeyLine())
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

// NewKeyLine returns a random key as a line of a key file.
func NewKeyLine() string {
	var secret [auth.KeySize]byte
	_, _ = rand.Read(secret[:]) // It never fails.
	return hex.EncodeToString(secret[:]) + "\n"
}
