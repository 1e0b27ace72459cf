package labcmd

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/lab"
)

// On the lab's socket, a caller sends one byte that carries its three standard
// files, a request in JSON, and the number of each signal that it then gets.
// The lab sends one reply.
type reply struct {
	Output   string
	Error    string
	ExitCode int
}

const standardFiles = 3

func socketIn(dir string) *net.UnixAddr {
	return &net.UnixAddr{Net: "unix", Name: filepath.Join(dir, "lab.sock")}
}

// listen serves requests until the listener is closed.
func listen(s *session) (*net.UnixListener, error) {
	listener, err := net.ListenUnix("unix", socketIn(s.lab.Dir()))
	if err != nil {
		return nil, err
	}
	go func() {
		for {
			conn, err := listener.AcceptUnix()
			if err != nil {
				return
			}
			go serve(s, conn)
		}
	}()
	return listener, nil
}

func serve(s *session, conn *net.UnixConn) {
	defer conn.Close()
	files := receiveFiles(conn)
	defer func() {
		for _, file := range files {
			_ = file.Close()
		}
	}()
	var r request
	incoming := json.NewDecoder(conn)
	if len(files) != standardFiles || incoming.Decode(&r) != nil {
		return
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	signals := make(chan syscall.Signal)
	go func() {
		defer close(signals)
		for number := syscall.Signal(0); incoming.Decode(&number) == nil; {
			select {
			case signals <- number:
			case <-ctx.Done():
			}
		}
	}()

	var out strings.Builder
	err := s.carryOut(ctx, r, caller{files[0], files[1], files[2], signals}, &out)
	answer := reply{Output: out.String()}
	if code, ok := errors.AsType[cli.ExitCode](err); ok {
		answer.ExitCode = int(code)
	} else if err != nil {
		answer.Error = err.Error()
	}
	_ = json.NewEncoder(conn).Encode(answer) // the caller may have gone
}

func receiveFiles(conn *net.UnixConn) (files []*os.File) {
	control := make([]byte, unix.CmsgSpace(4*standardFiles))
	_, length, _, _, err := conn.ReadMsgUnix(make([]byte, 1), control)
	if err != nil {
		return nil
	}
	messages, _ := unix.ParseSocketControlMessage(control[:length])
	for _, message := range messages {
		descriptors, _ := unix.ParseUnixRights(&message)
		for _, fd := range descriptors {
			files = append(files, os.NewFile(uintptr(fd), "caller"))
		}
	}
	return files
}

// send has the lab of that name carry out a request.
func send(name string, r request, stdin *os.File, out io.Writer) error {
	dir, err := lab.NamedDir(name)
	if err != nil {
		return err
	}
	conn, err := net.DialUnix("unix", nil, socketIn(dir))
	if err != nil {
		return fmt.Errorf("this user runs no lab named %q: build one first, as with `mcastlab lab line 5`", name)
	}
	defer conn.Close()
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, unix.SIGINT, unix.SIGTERM, unix.SIGHUP, unix.SIGQUIT)
	defer close(signals)
	defer signal.Stop(signals)

	outgoing := json.NewEncoder(conn)
	if _, _, err = conn.WriteMsgUnix([]byte{0}, unix.UnixRights(int(stdin.Fd()), unix.Stdout, unix.Stderr), nil); err == nil {
		err = outgoing.Encode(r)
	}
	go forward(signals, outgoing)
	var answer reply
	if err == nil {
		err = json.NewDecoder(conn).Decode(&answer)
	}
	if r.Verb == "quit" {
		return lab.AwaitEnd(dir) // which may come before the reply
	}
	if err != nil {
		return errors.New("the lab ended before the command did")
	}
	return answer.deliver(out)
}

func forward(signals <-chan os.Signal, to *json.Encoder) {
	last := map[os.Signal]time.Time{}
	for received := range signals {
		if time.Since(last[received]) > echoTime {
			last[received] = time.Now()
			_ = to.Encode(received) // a broken connection shows in the reply
		}
	}
}

func (r reply) deliver(out io.Writer) error {
	if _, err := io.WriteString(out, r.Output); err != nil {
		return err
	}
	if r.Error != "" {
		return errors.New(r.Error)
	}
	if r.ExitCode != 0 {
		return cli.ExitCode(r.ExitCode)
	}
	return nil
}
