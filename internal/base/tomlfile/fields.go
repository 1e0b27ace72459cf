package tomlfile

import (
	"encoding"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/BurntSushi/toml"
)

// field is a place that a key's value goes.
type field struct {
	key    string // dotted, from the root
	name   string // the last part of key; empty for an embedded struct
	value  reflect.Value
	limits string // the range tag
	inline bool   // an entry of an inline map
}

// parts lists what a struct, slice or map directly holds.
func parts(key string, value reflect.Value) []field {
	var found []field
	switch {
	case isText(value.Type()):
	case value.Kind() == reflect.Struct:
		found = structParts(key, value)
	case value.Kind() == reflect.Slice:
		for i := range value.Len() {
			found = append(found, field{key: index(key, i+1), value: value.Index(i)})
		}
	case value.Kind() == reflect.Map:
		for name, entry := range value.Seq2() {
			found = append(found, field{key: child(key, name.String()), name: name.String(), value: entry})
		}
		slices.SortFunc(found, func(a, b field) int { return strings.Compare(a.name, b.name) })
	}
	return found
}

func structParts(key string, table reflect.Value) []field {
	var found []field
	for declared, value := range table.Fields() {
		switch name, option, _ := strings.Cut(declared.Tag.Get("toml"), ","); {
		case option == "inline":
			for _, entry := range parts(key, value) {
				entry.inline = true
				found = append(found, entry)
			}
		case name == "" && declared.Anonymous:
			found = append(found, field{key: key, value: value})
		case name != "" && name != "-":
			found = append(found, field{key: child(key, name), name: name, value: value, limits: declared.Tag.Get("range")})
		}
	}
	return found
}

// fields lists a struct's keys, those of embedded structs among them.
func fields(key string, table reflect.Value) []field {
	var found []field
	for _, part := range structParts(key, table) {
		if part.name != "" {
			found = append(found, part)
		} else if embedded := indirect(part.value); embedded.Kind() == reflect.Struct {
			found = append(found, fields(key, embedded)...)
		}
	}
	return found
}

// Key is a setting that a file may hold.
type Key struct {
	Name  string // dotted
	Value any
	Range string // "min,max", or empty
}

// Keys lists the settings of the struct that root points to and of its tables,
// with their present values.
func Keys(root any) []Key {
	return keysWithin("", reflect.ValueOf(root).Elem())
}

func keysWithin(key string, table reflect.Value) []Key {
	var keys []Key
	for _, f := range fields(key, table) {
		if inner := indirect(f.value); inner.Kind() == reflect.Struct && !isText(inner.Type()) {
			keys = append(keys, keysWithin(f.key, inner)...)
		} else {
			keys = append(keys, Key{f.key, f.value.Interface(), f.limits})
		}
	}
	return keys
}

// elementKeys lists the settings of each table in an array of tables, and nothing for any other value.
func elementKeys(list any) []Key {
	t := reflect.TypeOf(list)
	if t.Kind() != reflect.Slice || t.Elem().Kind() != reflect.Struct || isText(t.Elem()) {
		return nil
	}
	return Keys(reflect.New(t.Elem()).Interface())
}

// isText reports whether a type reads itself from a string.
func isText(t reflect.Type) bool {
	return reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

// indirect follows pointers and interfaces, giving the zero Value for a nil one.
func indirect(value reflect.Value) reflect.Value {
	for value.Kind() == reflect.Pointer || value.Kind() == reflect.Interface {
		value = value.Elem()
	}
	return value
}

func addressableCopy(value reflect.Value) reflect.Value {
	copied := reflect.New(value.Type()).Elem()
	copied.Set(value)
	return copied
}

func child(key, name string) string { return join(key, toml.Key{name}.String()) }

func index(key string, number int) string { return fmt.Sprintf("%s[%d]", key, number) }

func join(outer, inner string) string {
	if outer == "" || inner == "" {
		return outer + inner
	}
	return outer + "." + inner
}
