package lab

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/lab/ns"
)

// maxDirPath leaves room for a node's socket within the kernel's 107 bytes.
const maxDirPath = 90

var validName = regexp.MustCompile(`^[\w.-]{1,32}$`)

// workDir is a lab's directory, locked for as long as the lab or its janitor lives.
type workDir struct {
	path string
	lock *os.File
}

// NamedDir returns the directory of this user's lab of that name. It refuses
// one that someone else could have prepared.
func NamedDir(name string) (string, error) {
	if !validName.MatchString(name) {
		return "", fmt.Errorf("%q cannot name a lab: use up to 32 letters, digits, dots and dashes", name)
	}
	path := filepath.Join(os.TempDir(), fmt.Sprintf("mcastlab-%d-%s", ns.OuterUID(), name))
	info, err := os.Lstat(path)
	if errors.Is(err, os.ErrNotExist) {
		return path, nil
	}
	if err != nil {
		return "", err
	}
	owner, ok := info.Sys().(*syscall.Stat_t)
	if !ok || int(owner.Uid) != os.Getuid() || !info.IsDir() || info.Mode().Perm()&0o077 != 0 {
		return "", fmt.Errorf("%s is not a private directory of yours: remove it, or give another --name", path)
	}
	return path, nil
}

// AwaitEnd returns when the lab that has this directory is gone.
func AwaitEnd(dir string) error {
	for deadline := time.Now().Add(stopTimeout); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if _, err := os.Lstat(dir); errors.Is(err, os.ErrNotExist) {
			return nil
		}
	}
	return fmt.Errorf("the lab in %s has not ended after %s: press Ctrl-C in its terminal", dir, stopTimeout)
}

func makeDir(name string) (string, error) {
	if name == "" {
		return os.MkdirTemp("", "mcastlab-")
	}
	path, err := NamedDir(name)
	if err != nil {
		return "", err
	}
	if err = os.Mkdir(path, 0o700); errors.Is(err, os.ErrExist) {
		return NamedDir(name) // it may have appeared since the check
	}
	return path, err
}

func claimDir(name string) (*workDir, error) {
	path, err := makeDir(name)
	if err != nil {
		return nil, err
	}
	if len(path) > maxDirPath {
		return nil, errors.Join(fmt.Errorf("%s is too long a path for sockets: set TMPDIR to a shorter one", path), os.Remove(path))
	}
	lock, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	dir := &workDir{path, lock}
	if err := unix.Flock(int(lock.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		dir.release()
		return nil, fmt.Errorf("a lab named %q is already running: quit it, or give another --name", name)
	}
	if err := dir.empty(); err != nil {
		dir.release()
		return nil, err
	}
	return dir, nil
}

// empty removes what a power cut may have left.
func (d *workDir) empty() error {
	names, err := d.lock.Readdirnames(0)
	for _, name := range names {
		err = errors.Join(err, os.RemoveAll(filepath.Join(d.path, name)))
	}
	return err
}

func (d *workDir) release() { _ = d.lock.Close() }

func (d *workDir) programs() string { return filepath.Join(d.path, "bin") }

// linkPrograms gives this program the names under which RunRole makes it another.
func (d *workDir) linkPrograms(mcastd string) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	daemon := self
	if mcastd != "" {
		if daemon, err = exec.LookPath(mcastd); err != nil {
			return fmt.Errorf("cannot run %s as the daemon (%w): give the path of an mcastd binary", mcastd, errors.Unwrap(err))
		}
		if daemon, err = filepath.Abs(daemon); err != nil {
			return err
		}
	}
	if err := os.Mkdir(d.programs(), 0o700); err != nil {
		return err
	}
	for name, target := range map[string]string{"mcastd": daemon, "mcastctl": self} {
		if err := os.Symlink(target, filepath.Join(d.programs(), name)); err != nil {
			return err
		}
	}
	return nil
}
