package setting

import "testing"

func TestNearest(t *testing.T) {
	valid := []string{"interfaces", "mtu", "node_id", "hello_interval", "puma", "cpuma"}
	for name, want := range map[string]string{
		"interface": "interfaces", "mut": "mtu", "Node-ID": "node_id", "hello": "hello_interval",
		"cpumq": "cpuma", "pumaa": "puma", "colour": "", "": "",
	} {
		if got, ok := Nearest(name, valid); got != want || ok != (want != "") {
			t.Errorf("Nearest(%q) = %q, %t, want %q", name, got, ok, want)
		}
	}
}
