package control

import (
	"errors"
	"io/fs"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/operate/socketpath"
)

const socketMode = 0o660

// Server is a control socket. Its methods are for one goroutine.
type Server struct {
	path    string
	madeDir string
	lock    *os.File
	socket  *os.File // bound to path
	stop    func()   // nil until it serves

	profiling atomic.Bool
}

// Listen claims the socket at path, replacing one that a killed daemon left.
// Clients take a connection to mean that the daemon is ready, so none succeeds
// until Serve. On failure nothing is left behind.
func Listen(path string) (*Server, error) {
	if err := socketpath.Check(path); err != nil {
		return nil, err
	}
	s := &Server{path: path}
	if err := s.claim(); err != nil {
		return nil, errors.Join(explainListen(path, err), s.Close())
	}
	return s, nil
}

func (s *Server) claim() (err error) {
	if dir := filepath.Dir(s.path); dir == filepath.Dir(socketpath.Default) {
		if err := os.Mkdir(dir, 0o755); err == nil {
			s.madeDir = dir
		} else if !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	if info, err := os.Lstat(s.path); err == nil && info.Mode().Type() != fs.ModeSocket {
		return errNotSocket
	}
	if s.lock, err = lock(s.path + ".lock"); err != nil {
		return err
	}
	if err := removeStale(s.path); err != nil {
		return err
	}
	if s.socket, err = bind(s.path); err != nil {
		return err
	}
	return os.Chmod(s.path, socketMode)
}

// Serve starts to answer clients in the background.
func (s *Server) Serve(backend Backend, metrics http.Handler) error {
	if err := unix.Listen(int(s.socket.Fd()), unix.SOMAXCONN); err != nil {
		return explainListen(s.path, err)
	}
	listener, err := net.FileListener(s.socket)
	if err != nil {
		return explainListen(s.path, err)
	}
	s.stop = serve(listener, socketRoutes(routes(backend, metrics), profileRoutes(&s.profiling)))
	return nil
}

// Close stops serving, and removes the socket and its lock. It may be repeated.
func (s *Server) Close() error {
	if s.stop != nil {
		s.stop()
	}
	var errs []error
	// The lock goes last, and by name first: see lock.
	for _, file := range []*os.File{s.socket, s.lock} {
		if file == nil {
			continue
		}
		if err := os.Remove(file.Name()); !errors.Is(err, fs.ErrNotExist) {
			errs = append(errs, err)
		}
		errs = append(errs, file.Close())
	}
	if s.madeDir != "" {
		_ = os.Remove(s.madeDir) // stays if the daemon has stored something there
	}
	s.madeDir, s.lock, s.socket, s.stop = "", nil, nil, nil
	return errors.Join(errs...)
}
