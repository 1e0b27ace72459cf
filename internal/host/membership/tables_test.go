package membership

import (
	"strings"
	"testing"
)

// FuzzTables checks that a table is read whole or refused, and that a long one is the sum of its parts.
func FuzzTables(f *testing.F) {
	f.Add("Idx\tDevice    : Count Querier\tGroup    Users Timer\tReporter\n7\tmcast0    :     1      V3\n\t\t\t\t030201EF     1 0:00000000\t\t0\n")
	f.Add("12\ta-longer-name0:     1      V2\n\t\t\t\tnonsense 1\n")
	f.Add("5    mcast0          ff050000000000000000000000000123     2 00000004 0\n")
	f.Add("5    mcast0          ff050000000000000000000000000002     1 00000004 0\n5 mcast0\n")
	f.Fuzz(func(t *testing.T, table string) {
		table = strings.TrimSuffix(table, "\n") + "\n"
		for _, parse := range []func(string) ([]entry, error){parseTable4, parseTable6} {
			entries, err := parse(table)
			if err != nil && (len(entries) > 0 || strings.Contains(err.Error(), "\n")) || len(entries) > strings.Count(table, "\n") {
				t.Fatalf("read %v, %v", entries, err)
			}
			twice, errTwice := parse(table + table)
			if (err == nil) != (errTwice == nil) || len(twice) != 2*len(entries) {
				t.Fatalf("read %v, %v, and from two copies %v, %v", entries, err, twice, errTwice)
			}
			for i, e := range entries {
				if !e.group.IsValid() || e != twice[i] || e.group != twice[len(entries)+i].group {
					t.Errorf("entry %d is %v, and in two copies %v", i, e, twice)
				}
			}
		}
	})
}
