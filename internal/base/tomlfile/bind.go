package tomlfile

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/BurntSushi/toml"

	"github.com/mcastd/mcastd/internal/base/setting"
)

// Set hands the binder these two beside the values that TOML has.
type (
	// argument is text whose type is that of the field it goes to.
	argument string
	// element changes one element of an array and leaves the rest.
	element struct {
		number int
		value  any
	}
)

type binder struct {
	root  any
	lines map[string]int // nil for a command line
}

func (b binder) bindRoot(document any) error {
	return b.bind(field{value: reflect.ValueOf(b.root)}, document)
}

func (b binder) bind(to field, given any) error {
	switch kind := to.value.Kind(); {
	case kind == reflect.Pointer, kind == reflect.Interface:
		if to.value.IsNil() {
			to.value.Set(reflect.New(to.value.Type().Elem()))
		}
		to.value = to.value.Elem()
		return b.bind(to, given)
	case isText(to.value.Type()):
	case kind == reflect.Struct, kind == reflect.Map:
		table, ok := given.(map[string]any)
		if !ok {
			return setting.Refuse(to.key, "%s is not a table: write [%s] with its keys on the lines below", describe(given), to.key)
		}
		if kind == reflect.Map {
			return b.bindMap(to, table)
		}
		return b.bindStruct(to, table)
	case kind == reflect.Slice:
		return b.bindSlice(to, given)
	}
	if err := setScalar(to, given); err != nil {
		return &setting.Error{Key: to.key, Cause: err}
	}
	return nil
}

// inFileOrder lists a table's keys so that the first mistake is the one reported.
func (b binder) inFileOrder(key string, table map[string]any) []string {
	line := func(name string) int { return b.lines[setting.Fold(child(key, name))] }
	return slices.SortedFunc(maps.Keys(table), func(x, y string) int {
		return cmp.Or(cmp.Compare(line(x), line(y)), cmp.Compare(x, y))
	})
}

func (b binder) bindStruct(to field, table map[string]any) error {
	known := fields(to.key, to.value)
	spelling := make(map[int]string)
	for _, name := range b.inFileOrder(to.key, table) {
		i := slices.IndexFunc(known, func(f field) bool {
			return f.name == name || f.inline && setting.Fold(f.name) == setting.Fold(name)
		})
		if i < 0 {
			return setting.Refuse(child(to.key, name), "unknown key: %s", b.suggest(name, known))
		}
		if other, repeated := spelling[i]; repeated {
			return setting.Refuse(known[i].key, "given both as [%s] and as [%s]: keep one", other, name)
		}
		spelling[i] = name
		if err := b.bind(known[i], table[name]); err != nil {
			return err
		}
	}
	return nil
}

// suggest words the cure for a name that is not among the known keys of its table.
func (b binder) suggest(name string, known []field) string {
	names := make([]string, len(known))
	for i, f := range known {
		names[i] = f.name
	}
	nearest, misspelt := setting.Nearest(name, names)
	switch move := b.suggestMove(name); {
	case misspelt && move != "":
		return "did you mean " + nearest + "? If not, " + move
	case misspelt:
		return "did you mean " + nearest + "?"
	case move != "":
		return move
	case len(names) == 0:
		return "remove it, as this table has no keys"
	}
	return "use one of " + strings.Join(names, ", ")
}

// suggestMove says where a key of that name may stand, if anywhere.
func (b binder) suggestMove(name string) string {
	var homes []string
	for _, key := range Keys(b.root) {
		if key.Name == name {
			return "move it to the top of the file, above every [table]"
		}
		if table, ok := strings.CutSuffix(key.Name, "."+name); ok {
			homes = append(homes, "["+table+"]")
		}
		if slices.ContainsFunc(elementKeys(key.Value), func(k Key) bool { return k.Name == name }) {
			homes = append(homes, "[["+key.Name+"]]")
		}
	}
	if len(homes) == 0 {
		return ""
	}
	return "it belongs under " + strings.Join(homes, " or ")
}

func (b binder) bindMap(to field, table map[string]any) error {
	if to.value.IsNil() {
		to.value.Set(reflect.MakeMap(to.value.Type()))
	}
	for _, name := range b.inFileOrder(to.key, table) {
		mapKey := reflect.ValueOf(name).Convert(to.value.Type().Key())
		entry := reflect.New(to.value.Type().Elem()).Elem()
		if present := to.value.MapIndex(mapKey); present.IsValid() {
			entry.Set(present)
		}
		if err := b.bind(field{key: child(to.key, name), value: entry, limits: to.limits}, table[name]); err != nil {
			return err
		}
		to.value.SetMapIndex(mapKey, entry)
	}
	return nil
}

func (b binder) bindSlice(to field, given any) error {
	bindElement := func(list reflect.Value, number int, value any) error {
		return b.bind(field{key: index(to.key, number), value: list.Index(number - 1), limits: to.limits}, value)
	}
	switch one := given.(type) {
	case element:
		if one.number < 1 || one.number > to.value.Len() {
			return setting.Refuse(index(to.key, one.number), "no such element: there are %d, counted from 1", to.value.Len())
		}
		return bindElement(to.value, one.number, one.value)
	case argument:
		given = one.list()
	case map[string]any:
		if b.lines == nil {
			return setting.Refuse(to.key, "%s is a list: say which element, as in %[1]s[1]", to.key)
		}
		return setting.Refuse(to.key, "a table is not a list: write [[%s]] for each table of a list, or a list in brackets", to.key)
	}
	items := reflect.ValueOf(given)
	if items.Kind() != reflect.Slice {
		return setting.Refuse(to.key, "%s is not a list: write it in brackets, as [%[1]s]", describe(given))
	}
	list := reflect.MakeSlice(to.value.Type(), items.Len(), items.Len())
	for i := range items.Len() {
		if err := bindElement(list, i+1, items.Index(i).Interface()); err != nil {
			return err
		}
	}
	to.value.Set(list)
	return nil
}

// parse reads the argument as a TOML value, as a number that TOML would refuse
// (08, .5), or failing those as a string.
func (a argument) parse() any {
	var document map[string]any
	if _, err := toml.Decode("value = "+string(a), &document); err == nil && len(document) == 1 {
		return document["value"]
	}
	if whole, err := strconv.ParseInt(strings.TrimSpace(string(a)), 10, 64); err == nil {
		return whole
	}
	if number, err := strconv.ParseFloat(strings.TrimSpace(string(a)), 64); err == nil {
		return number
	}
	return string(a)
}

// list reads the argument as a TOML array, or failing that splits it at commas.
func (a argument) list() []any {
	items, ok := a.parse().([]any)
	if !ok && a != "" {
		for item := range strings.SplitSeq(string(a), ",") {
			items = append(items, argument(item))
		}
	}
	return items
}
