//go:build service

//nolint:thelper // the steps are subtests, and a failure should name its own line
package service_test

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcastd/mcastd/internal/lab"
	"github.com/mcastd/mcastd/internal/lab/labtest"
	"github.com/mcastd/mcastd/internal/lab/traffic"
)

const (
	configFile = "/etc/mcastd/mcastd.toml"
	// storedGroup is joined with mcastctl.
	storedGroup = "239.9.9.9"
	rpFilter    = "cat /proc/sys/net/ipv4/conf/mcast0/rp_filter"
)

var group = netip.MustParseAddrPort("239.1.2.3:5000")

// An installation is a line of three nodes, of which the last is a container.
type installation struct {
	*container
	mesh     *lab.Lab
	shared   string // has old.deb and new.deb
	pristine []string
	sender   *traffic.Sender
	receiver *traffic.Receiver // in the container, and joins only once
}

// TestPackage follows a package from installation to purge. Each step builds on the last.
func TestPackage(t *testing.T) {
	t.Parallel()
	deb := os.Getenv("MCASTD_DEB")
	if deb == "" {
		labtest.Need(t, errors.New("MCASTD_DEB names no package: run `make test-service`"))
	}
	in := &installation{shared: t.TempDir()}
	unpacked := in.preparePackages(t, deb)
	in.mesh = newLine(t, filepath.Join(unpacked, "usr/bin/mcastd"))
	// Strict filtering makes the daemon write to /proc/sys.
	must(t, in.mesh.Node(3).Sysctl("net/ipv4/conf/all/rp_filter", "1"))
	in.container = boot(t, in.mesh.Node(3), in.shared)
	labtest.Eventually(t, "the radio's addresses have their routes", func() bool { return in.run(t, "ip address show tentative") == "" })
	in.pristine = in.inventory(t)

	for _, step := range []struct {
		name string
		run  func(*testing.T)
	}{
		{"install", in.install},
		{"manual", in.manual},
		{"refused start", in.refusedStart},
		{"start", in.start},
		{"privileges", in.privileges},
		{"reload", in.reload},
		{"profiles", in.profiles},
		{"crash", in.crash},
		{"watchdog", in.watchdog},
		{"upgrade", in.upgrade},
		{"doctor", in.doctor},
		{"purge", in.purge},
	} {
		if !t.Run(step.name, step.run) {
			return
		}
	}
}

func newLine(t *testing.T, mcastd string) *lab.Lab {
	t.Helper()
	labtest.NeedNamespaces(t)
	mesh, err := lab.New(lab.Line(3), lab.Options{Mcastd: mcastd})
	must(t, err)
	t.Cleanup(func() { must(t, mesh.Close()) })
	return mesh
}

// preparePackages makes a later version beside the given one, and returns where it is unpacked.
func (in *installation) preparePackages(t *testing.T, deb string) string {
	t.Helper()
	cmd := exec.Command("sh", "-ec", `cp "$0" old.deb; dpkg-deb --raw-extract old.deb new
		sed -i 's/^Version: .*/&.1/' new/DEBIAN/control; dpkg-deb -Znone --build new`, deb)
	cmd.Dir = in.shared
	output(t, cmd)
	return filepath.Join(in.shared, "new")
}

// inventory lists what a purge must put back: files, accounts, devices and units.
func (in *installation) inventory(t *testing.T) []string {
	t.Helper()
	// Left out are logs, the state of dpkg, apt and systemd, and backups of the accounts.
	return strings.Split(in.run(t, `
		find /etc /usr /var /home /opt /srv /root /run -xdev \( -path /var/log -o -path /var/cache -o -path /run/systemd \
			-o -path /run/log -o -path /var/lib/apt -o -path /run/mount -o -path '/var/lib/dpkg/*-old' -o -path '/etc/*-' \) \
			-prune -o -printf '%p %m %U:%G\n' | sort
		cat /etc/passwd /etc/group /etc/shadow /etc/gshadow
		ip -brief address; ip route show table all; grep . /proc/sys/net/ipv4/conf/*/rp_filter
		systemctl list-units --all --no-legend 'mcastd*'`), "\n")
}

func (in *installation) install(t *testing.T) {
	// As on a host without udev.
	in.run(t, "chmod 600 /dev/net/tun")
	expectContains(t, in.run(t, "dpkg --install /mnt/old.deb"), configFile, "systemctl enable --now mcastd")
	in.expect(t, "systemctl show mcastd --value --property ActiveState", "inactive")
	in.expect(t, "systemd-analyze verify --man=no mcastd.service mcastd-radio@wlan0.service", "")
	version := in.run(t, "dpkg-query --show --showformat '${Version}' mcastd")
	for _, program := range []string{"mcastd", "mcastctl", "mcastlab"} {
		in.expect(t, program+" --version", program+" "+version)
	}
}

func (in *installation) manual(t *testing.T) {
	for page, words := range map[string][]string{
		"man/man8/mcastd.8":          {"--check-config"},
		"man/man1/mcastctl.1":        {"mcastctl reload", "mcastctl ping", "mcastctl watch", "mcastctl graph", "mcastctl doctor"},
		"man/man1/mcastlab.1":        {"mcastlab lab grid"},
		"man/man5/mcastd.toml.5":     {"rate_kbps"},
		"doc/mcastd/third-party.txt": {"github.com/spf13/cobra", "Apache License"},
	} {
		expectContains(t, in.run(t, "zcat /usr/share/"+page+".gz"), words...)
	}
	in.run(t, `cd /usr/share; for p in mcastd mcastctl mcastlab; do
		bash -c ". bash-completion/completions/$p; complete -p $p"
		test -s zsh/vendor-completions/_$p; test -s fish/vendor_completions.d/$p.fish; done`)
}

func (in *installation) refusedStart(t *testing.T) {
	for _, refusal := range []struct{ config, reason string }{
		{"", "name a radio"},
		{`interfacs = ["wlan0"]`, "unknown key"},
		{"interfaces = [\"wlan0\"]\nsocket_group = \"absent\"", "there is no group"},
	} {
		in.run(t, fmt.Sprintf("cp -n %s /tmp/sample; echo '%s' >%[1]s", configFile, refusal.config))
		in.expectFailure(t, "systemctl start mcastd")
		in.awaitJournal(t, refusal.reason)
		// A unit that is to be restarted is "activating".
		in.expect(t, "systemctl show mcastd --property ActiveState,NRestarts | sort", "ActiveState=failed\nNRestarts=0")
	}
	in.run(t, "mv /tmp/sample "+configFile)
}

func (in *installation) start(t *testing.T) {
	in.run(t, `mcastctl keygen /etc/mcastd/keys
		sed -i '1i interfaces = ["wlan0"]\nkey_file = "/etc/mcastd/keys"' `+configFile+`
		chmod 600 /dev/net/tun
		systemctl enable --now mcastd
		mcastctl join `+storedGroup)
	keys := filepath.Join(in.shared, "keys")
	must(t, os.WriteFile(keys, []byte(in.run(t, "cat /etc/mcastd/keys")), 0o600))
	for _, node := range in.mesh.Nodes()[:2] {
		must(t, node.StartDaemon(t.Context(), "--key-file", keys))
	}
	var err error
	in.receiver, err = traffic.Join(in.mesh.Node(3), group, "")
	must(t, err)
	in.sender, err = traffic.NewSender(in.mesh.Node(1), group)
	must(t, err)
	in.expectService(t)
	in.expect(t, rpFilter, "2")
}

// expectService checks that the receiver gets a stream, and that the stored join stands.
func (in *installation) expectService(t *testing.T) {
	t.Helper()
	first := in.sender.Next()
	labtest.Eventually(t, "a first datagram arrives", func() bool {
		in.sender.Stream(t.Context(), 1, traffic.MinSize, 100*time.Millisecond)
		return in.receiver.Tally(in.sender.Since(first)).Delivered > 0
	})
	sent := in.sender.Stream(t.Context(), 20, 1000, 10*time.Millisecond)
	labtest.Eventually(t, "every datagram arrives", func() bool { return traffic.Complete(sent, in.receiver) })
	expectContains(t, in.run(t, "mcastctl groups --json "+storedGroup), `"mcastctl"`)
}

func (in *installation) privileges(t *testing.T) {
	t.Log(in.run(t, "systemd-analyze security --threshold=25 mcastd.service >/tmp/rating; tail -n 1 /tmp/rating"))
	process := "/proc/" + in.property(t, "MainPID")
	in.expect(t, "stat -c %U:%G "+process+"/task", "mcastd:mcastd")
	const bindServiceAdminAndRaw = "0000000000003400"
	expectContains(t, in.run(t, "cat "+process+"/status"), "CapEff:\t"+bindServiceAdminAndRaw, "CapBnd:\t"+bindServiceAdminAndRaw)

	const asNobody = "runuser --user nobody -- "
	in.expectFailure(t, asNobody+"mcastctl status")
	in.run(t, "usermod -aG mcastd nobody; "+asNobody+"mcastctl status")
	expectContains(t, in.expectFailure(t, asNobody+"cat /etc/mcastd/keys"), "Permission denied")
}

func (in *installation) reload(t *testing.T) {
	daemon := in.property(t, "MainPID")
	// The key file is a new one of root's, as after a copy.
	in.run(t, `cd /etc/mcastd; { cat keys; mcastctl keygen; } >new; mv new keys
		printf '[[rule]]\ngroup = "239.7.7.7"\njoin = true\n' >>mcastd.toml
		systemctl reload mcastd`)
	expectContains(t, in.run(t, "mcastctl status --json"), `"keys": 2`, "239.7.7.7")

	in.run(t, "echo 'mistake = 1' >>"+configFile)
	in.expectFailure(t, "systemctl reload mcastd")
	in.awaitJournal(t, "mistake: unknown key")
	in.run(t, "sed -i '$d' "+configFile)

	if now := in.property(t, "MainPID"); now != daemon {
		t.Errorf("process %s has taken the place of %s", now, daemon)
	}
	in.expectService(t)
}

// replaceDaemon runs a script, and waits until another daemon is ready.
func (in *installation) replaceDaemon(t *testing.T, script string) {
	t.Helper()
	old := in.property(t, "MainPID")
	in.run(t, "daemon="+old+"; "+script)
	labtest.Eventually(t, "a new daemon is ready after "+script, func() bool {
		return in.property(t, "MainPID") != old && in.property(t, "SubState") == "running"
	})
}

func (in *installation) crash(t *testing.T) {
	// More often than systemd's usual limit of five starts.
	for range 6 {
		in.replaceDaemon(t, "kill -KILL $daemon")
	}
	// Go treats this one as it does a panic.
	in.replaceDaemon(t, "kill -SEGV $daemon")
	in.expectService(t)
}

func (in *installation) watchdog(t *testing.T) {
	const dropIn, limit = "/run/systemd/system/mcastd.service.d", 4 * time.Second
	in.replaceDaemon(t, fmt.Sprintf(`mkdir %s; printf '[Service]\nWatchdogSec=%s\n' >%[1]s/short.conf
		systemctl daemon-reload; systemctl restart mcastd`, dropIn, limit))
	daemon, fed := in.property(t, "MainPID"), map[string]bool{}
	labtest.Eventually(t, "the daemon feeds the watchdog again and again", func() bool {
		fed[in.property(t, "WatchdogTimestampMonotonic")] = true
		time.Sleep(limit / 20)
		return len(fed) > 2
	})
	in.expect(t, "systemctl show mcastd --value --property MainPID", daemon)

	in.replaceDaemon(t, "kill -STOP $daemon")
	in.awaitJournal(t, "Watchdog timeout")
	in.expectService(t)
	in.run(t, "rm -r "+dropIn+"; systemctl daemon-reload")
}

func (in *installation) upgrade(t *testing.T) {
	const readSettings = "cat " + configFile + " /etc/mcastd/keys"
	settings := in.run(t, readSettings)
	in.replaceDaemon(t, "dpkg --install /mnt/new.deb")
	in.expect(t, readSettings, settings)
	in.expect(t, "readlink /proc/"+in.property(t, "MainPID")+"/exe", "/usr/bin/mcastd")
	in.expectService(t)

	// A file that the new daemon would refuse leaves the old one running.
	daemon := in.property(t, "MainPID")
	expectContains(t, in.run(t, "echo 'mistake = 1' >>"+configFile+"; dpkg --install /mnt/new.deb"), "mistake: unknown key", "still running")
	in.expect(t, "sed -i '$d' "+configFile+"; systemctl show mcastd --value --property MainPID", daemon)
}

func (in *installation) doctor(t *testing.T) {
	var report string
	defer func() {
		if t.Failed() {
			t.Log(report)
		}
	}()
	labtest.Eventually(t, "doctor finds nothing", func() bool {
		var err error
		report, err = in.try("mcastctl doctor --json")
		return err == nil
	})
	expectContains(t, report, `"unchecked": []`)
}

func (in *installation) purge(t *testing.T) {
	in.run(t, "systemctl enable mcastd-radio@wlan0; dpkg --remove mcastd")
	in.expectFailure(t, "ip link show mcast0")
	in.run(t, "test -s "+configFile+"; test -s /etc/mcastd/keys")

	in.expect(t, "dpkg --purge mcastd >/dev/null", "")
	if diff := cmp.Diff(in.pristine, in.inventory(t)); diff != "" {
		t.Errorf("the host differs (-before +after):\n%s", diff)
	}
}
