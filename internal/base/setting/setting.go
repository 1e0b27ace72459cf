// Package setting words the refusal of a configuration key. It reads no file, so
// the router's own tables can use it.
package setting

import (
	"errors"
	"fmt"
	"strings"
)

// Error blames one key, so that the reader of a file can give its line.
type Error struct {
	Key   string
	Cause error
}

func (e *Error) Unwrap() error { return e.Cause }

func (e *Error) Error() string {
	if e.Key == "" {
		return e.Cause.Error()
	}
	return e.Key + ": " + e.Cause.Error()
}

// Refuse returns an Error. In a table's Validate method the key is relative to that table.
func Refuse(key, format string, args ...any) error {
	return &Error{Key: key, Cause: fmt.Errorf(format, args...)}
}

// Blamed splits an Error into its key and its cause. Any other error has no key.
func Blamed(err error) (key string, cause error) {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal.Key, refusal.Cause
	}
	return "", err
}

// Choose refuses a value that is none of the choices, and otherwise gives it
// their spelling.
func Choose[T ~string](key string, value *T, choices ...T) error {
	given := Fold(strings.TrimSpace(string(*value)))
	names := make([]string, len(choices))
	for i, choice := range choices {
		if Fold(string(choice)) == given {
			*value = choice
			return nil
		}
		names[i] = string(choice)
	}
	return Refuse(key, "%q is unknown: use one of %s", *value, strings.Join(names, ", "))
}
