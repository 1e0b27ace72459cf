// Package statefile keeps a list in a versioned JSON file that a crash cannot tear.
package statefile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

const version = 1

// File is the path of a stored list of T.
type File[T any] string

type content[T any] struct {
	Version int `json:"version"`
	Entries []T `json:"entries"`
}

// Load returns the list, which is empty if there is no file. A file that is
// damaged or of another version is moved aside, and warn is told where.
func (f File[T]) Load(warn func(string)) ([]T, error) {
	path := string(f)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("cannot read the saved state: %w; make the file readable, or remove it", err)
	}
	var stored content[T]
	var fault string
	switch err := json.Unmarshal(data, &stored); {
	case stored.Version > version:
		fault = "is from a newer mcastd"
	case err != nil || stored.Version != version:
		fault = "is damaged"
	default:
		return stored.Entries, nil
	}
	aside := path + ".unread-" + time.Now().UTC().Format("20060102T150405.000")
	if err := os.Rename(path, aside); err != nil {
		return nil, fmt.Errorf("%s %s and cannot be moved aside: %w; remove it", path, fault, err)
	}
	warn(fmt.Sprintf("%s %s: starting without it, and keeping it as %s", path, fault, aside))
	return nil, nil
}

// Save replaces the list. An empty one leaves no file.
func (f File[T]) Save(entries []T) error {
	if err := f.replace(entries); err != nil {
		return fmt.Errorf("cannot save %s: %w", string(f), err)
	}
	return nil
}

func (f File[T]) replace(entries []T) error {
	path := string(f)
	if len(entries) == 0 {
		if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	}
	data, err := json.MarshalIndent(content[T]{Version: version, Entries: entries}, "", "  ")
	if err != nil {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".new-*")
	if err != nil {
		return err
	}
	_, err = draft.Write(append(data, '\n'))
	if err = errors.Join(err, draft.Sync(), draft.Close()); err == nil {
		err = os.Rename(draft.Name(), path)
	}
	if err != nil {
		_ = os.Remove(draft.Name())
	}
	return err
}
