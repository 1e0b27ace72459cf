package config

import (
	"fmt"
	"reflect"

	"github.com/mcastd/mcastd/internal/base/tomlfile"
)

// Reloaded returns what a daemon that runs with c can take of a new configuration: all
// but the keys that name it, or that its neighbours and its routes depend on.
func (c *Config) Reloaded(read *Config) (*Config, error) {
	next := *read
	next.Protocol, next.NodeID, next.Socket, next.Device.Name, next.Wire = c.Protocol, c.NodeID, c.Socket, c.Device.Name, c.Wire
	if err := next.Validate(); err != nil {
		return nil, fmt.Errorf("the new settings do not fit those that only a restart changes (%w): restart mcastd", err)
	}
	return &next, nil
}

// Differences lists the keys that have another value in other.
func (c *Config) Differences(other *Config) []string {
	names, others := []string{}, tomlfile.Keys(other)
	for i, key := range tomlfile.Keys(c) {
		if !same(key.Value, others[i].Value) {
			names = append(names, key.Name)
		}
	}
	return names
}

// same takes an empty list for none.
func same(a, b any) bool {
	if list := reflect.ValueOf(a); list.Kind() == reflect.Slice && list.Len() == 0 {
		return reflect.ValueOf(b).Len() == 0
	}
	return reflect.DeepEqual(a, b)
}
