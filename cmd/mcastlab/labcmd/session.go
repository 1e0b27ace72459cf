package labcmd

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"syscall"

	"github.com/mcastd/mcastd/internal/base/cli"
	"github.com/mcastd/mcastd/internal/lab"
)

// A session is a running lab that carries out requests.
type session struct {
	lab         *lab.Lab
	daemonFlags []string
	playing     *playback // nil unless the lab is a scenario's
	quit        chan struct{}
}

// end asks the lab to end.
func (s *session) end() {
	select {
	case s.quit <- struct{}{}:
	default: // already asked
	}
}

// A caller is the process that sent a request.
type caller struct {
	stdin, stdout, stderr *os.File
	signals               <-chan syscall.Signal // closed if it goes away
}

func (s *session) carryOut(ctx context.Context, r request, from caller, out io.Writer) error {
	switch len(r.Nodes) {
	case 2:
		return s.changeLink(r)
	case 1:
		node, err := s.lab.Find(r.Nodes[0])
		if err != nil {
			return err
		}
		return s.actOnNode(ctx, node, r, from, out)
	}
	switch r.Verb {
	case "status":
		report, err := survey(ctx, s.lab, s.playing)
		if err != nil {
			return err
		}
		if r.JSON {
			return cli.WriteJSON(out, report)
		}
		report.print(out)
		return nil
	case "quit":
		s.end()
		return nil
	}
	return unknownVerb(r)
}

func unknownVerb(r request) error {
	return fmt.Errorf("the running lab does not know %q: steer it with the mcastlab that built it", r.Verb)
}

func (s *session) changeLink(r request) error {
	link := s.lab.Link(r.Nodes[0], r.Nodes[1])
	if r.OneWay {
		link = link.OneWay()
	}
	switch r.Verb {
	case "cut":
		return link.Cut()
	case "restore":
		return link.Restore()
	case "loss":
		return link.SetLoss(r.Loss)
	case "delay":
		return link.SetDelay(r.Delay)
	}
	return unknownVerb(r)
}

func (s *session) actOnNode(ctx context.Context, node *lab.Node, r request, from caller, out io.Writer) error {
	switch r.Verb {
	case "exec":
		return execute(node, r, from)
	case "start":
		return node.StartDaemon(ctx, slices.Concat(s.daemonFlags, r.Words)...)
	case "stop":
		return node.StopDaemon()
	case "kill":
		node.KillDaemon()
		return nil
	case "log":
		_, err := io.WriteString(out, node.Log())
		return err
	}
	return unknownVerb(r)
}

// execute runs a command on the caller's own files. The lab has to start it,
// because a Go program cannot enter another's user namespace.
func execute(node *lab.Node, r request, from caller) error {
	if len(r.Words) == 0 {
		return unknownVerb(r)
	}
	cmd := node.CommandIn(r.Env, r.Words[0], r.Words[1:]...)
	cmd.Dir, cmd.Stdin, cmd.Stdout, cmd.Stderr = r.Dir, from.stdin, from.stdout, from.stderr
	process, err := node.Start(cmd)
	if err != nil {
		return err
	}
	for {
		select {
		case signal, present := <-from.signals:
			if !present {
				process.Signal(syscall.SIGKILL)
				return process.Wait()
			}
			process.Signal(signal)
		case <-process.Done():
			if code := process.ExitCode(); code != 0 {
				return cli.ExitCode(code)
			}
			return nil
		}
	}
}
