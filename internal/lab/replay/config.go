package replay

import (
	"reflect"
	"strings"

	"github.com/BurntSushi/toml"

	"github.com/mcastd/mcastd/internal/base/tomlfile"
	"github.com/mcastd/mcastd/internal/operate/config"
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
	changed := map[string]any{}
	defaults := tomlfile.Keys(new(config.Default()))
	for i, key := range tomlfile.Keys(c) {
		if !reflect.DeepEqual(key, defaults[i]) {
			put(changed, key.Name, key.Value)
		}
	}
	return toml.Marshal(changed)
}

// put sets a dotted key, and makes the tables on the way to it.
func put(table map[string]any, key string, value any) {
	name, rest, nested := strings.Cut(key, ".")
	if !nested {
		table[name] = value
		return
	}
	inner, known := table[name].(map[string]any)
	if !known {
		inner = map[string]any{}
		table[name] = inner
	}
	put(inner, rest, value)
}
