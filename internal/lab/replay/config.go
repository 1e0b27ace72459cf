package replay

import (
	"bytes"
	"fmt"
	"reflect"

	"github.com/BurntSushi/toml"

	"github.com/mcastd/mcastd/internal/config"
	"github.com/mcastd/mcastd/internal/tomlfile"
)

const maxConfigBytes = 1 << 20

// daemonConfig lays a configuration file, if one is named, over a scenario's settings.
func daemonConfig(routing config.Routing, path string) (*config.Config, error) {
	c := config.Default()
	c.Routing = routing
	if path != "" {
		if _, err := tomlfile.Load(path, maxConfigBytes, &c); err != nil {
			return nil, err
		}
	}
	return &c, nil
}

// configText leaves out the keys that have their default, so that a daemon of
// another version need not know them.
func configText(c *config.Config) ([]byte, error) {
	var text bytes.Buffer
	defaults := tomlfile.Keys(new(config.Default()))
	for i, key := range tomlfile.Keys(c) {
		if reflect.DeepEqual(key, defaults[i]) {
			continue
		}
		value, err := toml.Marshal(key.Value)
		if err != nil {
			return nil, fmt.Errorf("write %s for the daemons: %w", key.Name, err)
		}
		fmt.Fprintf(&text, "%s = %s\n", key.Name, bytes.TrimSpace(value))
	}
	return text.Bytes(), nil
}
