package e2e

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
)

// avahiHost gives Avahi a name, a /run and a system bus of its own. The shell
// stays as the first process of a PID namespace, so that all end with it.
const avahiHost = `
mount -t tmpfs tmpfs /run
mkdir /run/dbus
echo "$0" >/proc/sys/kernel/hostname
dbus-daemon --system --fork --nosyslog
avahi-daemon &
wait`

func TestAvahiResolvesAcrossARingWithNoRenaming(t *testing.T) {
	t.Parallel()
	if users, _ := os.ReadFile("/proc/self/uid_map"); os.Geteuid() != 0 || strings.HasSuffix(string(users), " 1\n") {
		labtest.Need(t, errors.New("avahi-daemon changes its user, which needs real root"))
	}
	m := stockMesh(t, lab.Ring(6), "avahi-daemon", "avahi-resolve", "dbus-daemon", "unshare", "nsenter")
	pids, logs := map[int]string{}, map[int]*output{}
	for _, node := range m.Nodes() {
		host, log := m.serve(t, node.Number, "unshare", "--mount", "--uts", "--pid", "--kill-child", "sh", "-ec", avahiHost, fmt.Sprint("node", node.Number))
		pids[node.Number], logs[node.Number] = strconv.Itoa(host.PID()), log
	}
	for _, log := range logs {
		eventually(t, "Avahi has claimed a name", func() bool { return log.has("Server startup complete") })
	}

	for asker, pid := range pids {
		opposite := (asker+2)%6 + 1
		name := fmt.Sprintf("node%d.local", opposite)
		text, _ := m.run(asker, "nsenter", "--target", pid, "--mount", "avahi-resolve", "-4", "--name", name)
		if want := fmt.Sprintf("%s\t%s\n", name, m.Node(opposite).Address()); text != want {
			t.Errorf("node %d resolved %q, want %q", asker, text, want)
		}
	}
	for node, log := range logs {
		if log.has("conflict") || !log.has(fmt.Sprintf("Host name is node%d.local", node)) {
			t.Errorf("node %d has not kept its name", node)
		}
	}
}
