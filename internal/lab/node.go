package lab

import (
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/mcastd/mcastd/internal/lab/air"
	"github.com/mcastd/mcastd/internal/lab/ns"
)

// Node is one host of the mesh. Its namespace gives it Do, Sysctl, Netlink and Start.
type Node struct {
	*ns.Namespace
	Number int
	Radio  *air.Radio // the first, RadioName

	lab    *Lab
	mu     sync.Mutex
	radios []*air.Radio
	daemon *ns.Process // nil if never started, or stopped on purpose
}

// Address is that of the node's first radio.
func (n *Node) Address() netip.Addr { return n.Radio.Address.Addr() }

// AddRadio gives the node a further radio. Lab.Between puts it in range of others.
func (n *Node) AddRadio(name string, address netip.Prefix) (*air.Radio, error) {
	radio, err := n.lab.air.AddRadio(n.Namespace, name, address)
	if err != nil {
		return nil, err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.radios = append(n.radios, radio)
	return radio, nil
}

// Usage is what the node has put on the air, as counted by the medium.
func (n *Node) Usage() (air.Usage, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return sumUsage(n.radios, (*air.Radio).Usage)
}

// Socket is the path of the node's control socket.
func (n *Node) Socket() string { return n.file("sock") }

func (n *Node) file(extension string) string {
	return filepath.Join(n.lab.Dir(), fmt.Sprintf("node%d.%s", n.Number, extension))
}

// Command prepares a program for Start, in this process's environment.
func (n *Node) Command(program string, args ...string) *exec.Cmd {
	return n.CommandIn(os.Environ(), program, args...)
}

// CommandIn prepares a program for Start. Its environment gains MCASTD_SOCKET,
// and mcastd and mcastctl on the PATH.
func (n *Node) CommandIn(env []string, program string, args ...string) *exec.Cmd {
	path := n.lab.dir.programs()
	for _, variable := range env {
		if inherited, ok := strings.CutPrefix(variable, "PATH="); ok {
			path = n.lab.dir.programs() + ":" + inherited
		}
	}
	cmd := &exec.Cmd{
		Args: append([]string{program}, args...),
		Env:  append(slices.Clip(env), "PATH="+path, "MCASTD_SOCKET="+n.Socket()),
	}
	cmd.Path, cmd.Err = lookPath(program, path)
	return cmd
}

// lookPath is exec.LookPath for a PATH other than this process's.
func lookPath(program, path string) (string, error) {
	if strings.Contains(program, "/") {
		return program, nil
	}
	for _, dir := range filepath.SplitList(path) {
		if found, err := exec.LookPath(filepath.Join(dir, program)); err == nil && filepath.IsAbs(found) {
			return found, nil
		}
	}
	return "", fmt.Errorf("%s is not on the PATH: install it, or give its full path", program)
}
