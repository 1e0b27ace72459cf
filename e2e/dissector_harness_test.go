package e2e

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/mcastd/mcastd/internal/lab/ns"
	"github.com/mcastd/mcastd/internal/operate/config"
)

const (
	dissectorDir = "../deploy/wireshark"
	infoColumn   = "_ws.col.Info"
)

// wireshark is tshark with the dissector, and with none of the user's own settings.
type wireshark struct {
	t    *testing.T
	home string
	args []string
}

// newWireshark copies the dissector to a home of its own, and names it with -X.
func newWireshark(t *testing.T) *wireshark {
	t.Helper()
	needProgram(t, "tshark")
	t.Parallel()
	home, err := os.MkdirTemp("", "wireshark-")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(home) })
	w := &wireshark{t: t, home: home}
	w.args = []string{"-X", "lua_script:" + filepath.Join(w.install("scripts"), "mcastd.lua")}
	return w
}

func (w *wireshark) install(folder string) (path string) {
	w.t.Helper()
	path = filepath.Join(w.home, folder)
	must(w.t, os.CopyFS(path, os.DirFS(dissectorDir)))
	return path
}

// asOrdinaryUser is how to run tshark, whose later versions load no user's Lua for root.
func (w *wireshark) asOrdinaryUser() *syscall.SysProcAttr {
	w.t.Helper()
	const nobody = 65534
	switch user := ns.OuterUID(); {
	case os.Getuid() != 0:
		return nil
	case user != 0: // root only of the lab's user namespace
		return &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER, UidMappings: []syscall.SysProcIDMap{{ContainerID: user, Size: 1}}}
	}
	must(w.t, filepath.WalkDir(w.home, func(path string, _ fs.DirEntry, err error) error {
		return errors.Join(err, os.Chown(path, nobody, nobody))
	}))
	return &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
}

func (w *wireshark) run(args ...string) string {
	w.t.Helper()
	var complaints bytes.Buffer
	cmd := exec.CommandContext(w.t.Context(), "tshark", append(args, w.args...)...)
	cmd.Dir, cmd.Env, cmd.Stderr, cmd.SysProcAttr = w.home, []string{"HOME=" + w.home}, &complaints, w.asOrdinaryUser()
	text, err := cmd.Output()
	if err != nil || strings.Contains(complaints.String(), "Lua") {
		w.t.Fatalf("tshark: %v: %s", err, &complaints)
	}
	return string(text)
}

// A dissection is the values of a frame's fields, in order.
type dissection map[string][]string

func (d dissection) has(field string) bool { return len(d[field]) > 0 }

func (d dissection) text(field string) string { return strings.Join(d[field], " ") }

// faults is what Wireshark found wrong with a frame, or left undecoded.
func (d dissection) faults() []string {
	return slices.DeleteFunc(slices.Clone(faultFields), func(field string) bool { return !d.has(field) })
}

var faultFields = []string{"_ws.malformed", "mcastd.malformed", "mcastd.other_version", "mcastd.unknown", "mcastd.extra"}

// dissect reads Ethernet frames for some fields, their faults and the Info column. A Lua error fails the test.
func (w *wireshark) dissect(frames [][]byte, fields ...string) []dissection {
	w.t.Helper()
	fields = slices.Concat(fields, faultFields, []string{infoColumn, "_ws.lua.error"})
	slices.Sort(fields)
	fields = slices.Compact(fields)
	args := []string{"-n", "-r", w.save(frames), "-T", "fields", "-E", "aggregator=;"}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	var all []dissection
	for line := range strings.Lines(w.run(args...)) {
		d := dissection{}
		for i, values := range strings.Split(strings.TrimSuffix(line, "\n"), "\t") {
			if values != "" {
				d[fields[i]] = strings.Split(values, ";")
			}
		}
		if d.has("_ws.lua.error") {
			w.t.Fatalf("a Lua error in %x", frames[len(all)])
		}
		all = append(all, d)
	}
	if len(all) != len(frames) {
		w.t.Fatalf("tshark read %d of %d frames", len(all), len(frames))
	}
	return all
}

// fieldValues is what a dissection should have. A slice stands for a field that repeats.
type fieldValues map[string]any

func (w *wireshark) expect(got dissection, want fieldValues) {
	w.t.Helper()
	for field, value := range want {
		if text := strings.Trim(fmt.Sprint(value), "[]"); strings.Trim(got.text(field), "[]") != text {
			w.t.Errorf("%s is %q, want %q, in %s", field, got.text(field), text, got.text(infoColumn))
		}
	}
}

// ownFields lists the dissector's fields whose type begins as given.
func (w *wireshark) ownFields(fieldType string) (names []string) {
	w.t.Helper()
	for line := range strings.Lines(w.run("-G", "fields")) {
		if f := strings.Split(line, "\t"); f[0] == "F" && strings.HasPrefix(f[2], "mcastd.") && strings.HasPrefix(f[3], fieldType) {
			names = append(names, f[2])
		}
	}
	if len(names) == 0 {
		w.t.Fatal("the dissector has no such fields")
	}
	return names
}

// save writes frames to a pcap file.
func (w *wireshark) save(frames [][]byte) (path string) {
	w.t.Helper()
	const magic, version, snapLength, ethernet = 0xa1b2c3d4, 2<<16 | 4, 1 << 18, 1
	file, _ := binary.Append(nil, binary.BigEndian, []uint32{magic, version, 0, 0, snapLength, ethernet})
	for i, frame := range frames {
		file, _ = binary.Append(file, binary.BigEndian, []uint32{uint32(i), 0, uint32(len(frame)), uint32(len(frame))})
		file = append(file, frame...)
	}
	path = filepath.Join(w.home, "frames.pcap")
	must(w.t, os.WriteFile(path, file, 0o600))
	return path
}

// inEthernet puts each of a router's frames behind an Ethernet header.
func inEthernet(frames ...[]byte) (wrapped [][]byte) {
	header := binary.BigEndian.AppendUint16([]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 2, 0, 0, 0, 0, 1}, config.Default().Wire.EtherType)
	for _, frame := range frames {
		wrapped = append(wrapped, slices.Concat(header, frame))
	}
	return wrapped
}
