package e2e

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// checkFields wants each field of the promised JSON in the other, with the same
// type. Values may differ, and fields may be added.
func checkFields(promised, got string) error {
	if promised == "" && got == "" {
		return nil // A command that is refused prints nothing.
	}
	want, err := jsonFields(promised)
	if err != nil {
		return err
	}
	have, err := jsonFields(got)
	if err != nil {
		return err
	}
	maps.DeleteFunc(want, func(field string, _ bool) bool { return have[field] })
	if len(want) > 0 {
		return fmt.Errorf("%s missing from:\n%s", strings.Join(slices.Sorted(maps.Keys(want)), ", "), got)
	}
	return nil
}

// jsonFields returns the set of a document's paths and types, such as ".groups[].role (string)".
func jsonFields(document string) (map[string]bool, error) {
	var root any
	if err := json.Unmarshal([]byte(document), &root); err != nil {
		return nil, fmt.Errorf("%w in:\n%s", err, document)
	}
	fields := map[string]bool{}
	var walk func(path string, value any)
	walk = func(path string, value any) {
		fields[fmt.Sprintf("%s (%T)", path, value)] = true
		if object, ok := value.(map[string]any); ok {
			for name, member := range object {
				walk(path+"."+name, member)
			}
		}
		if list, ok := value.([]any); ok {
			for _, item := range list {
				walk(path+"[]", item)
			}
		}
	}
	walk("", root)
	return fields, nil
}
