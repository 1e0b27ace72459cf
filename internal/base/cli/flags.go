package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/mcastd/mcastd/internal/base/setting"
)

// flagValues says what a flag of each type takes, where pflag would name the
// Go function that failed.
var flagValues = map[string]string{
	"bool":     "true or false",
	"duration": "a time with a unit, such as 10s",
	"float64":  "a number",
	"int":      "a whole number",
	"uint16":   "a whole number from 0 to 65535",
	"uint32":   "a whole number from 0 to 4294967295",
}

func explainFlag(cmd *cobra.Command, err error) error {
	if invalid, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		if takes, ok := flagValues[invalid.GetFlag().Value.Type()]; ok {
			err = fmt.Errorf("--%s takes %s, not %q", invalid.GetFlag().Name, takes, invalid.GetValue())
		}
	}
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
		var names []string
		cmd.Flags().VisitAll(func(flag *pflag.Flag) { names = append(names, flag.Name) })
		if nearest, ok := setting.Nearest(unknown.GetSpecifiedName(), names); ok {
			err = fmt.Errorf("%w: did you mean --%s?", err, nearest)
		}
	}
	return usageError{err}
}
