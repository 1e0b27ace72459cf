package control

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func get(t *testing.T, conn net.Conn, path string) (code int, body []byte) {
	t.Helper()
	defer conn.Close()
	fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nHost: mcastd\r\n\r\n", path)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	must(t, err)
	defer response.Body.Close()
	body, err = io.ReadAll(response.Body)
	must(t, err)
	return response.StatusCode, body
}

// expectProfile looks for want in the answer, which it unpacks if that is a profile.
func expectProfile(t *testing.T, name string, wantCode int, want string) {
	t.Helper()
	conn, err := dial(t.Context(), socket)
	must(t, err)
	code, body := get(t, conn, profilesPath+name)
	if unpacked, err := gzip.NewReader(bytes.NewReader(body)); err == nil {
		body, err = io.ReadAll(unpacked)
		must(t, err)
	}
	if code != wantCode || !bytes.Contains(body, []byte(want)) {
		t.Errorf("%s: got %d %.100q, want %d with %q", name, code, body, wantCode, want)
	}
}

func TestProfilesAreServedOnlyWhileAllowed(t *testing.T) {
	t.Chdir(t.TempDir())
	server := listen(t)
	must(t, server.Serve(backend{}, http.NotFoundHandler()))
	for _, name := range []string{"profile", "trace", "heap", "goroutine"} {
		expectProfile(t, name, 409, "set pprof = true")
	}

	server.SetProfiling(true)
	expectProfile(t, "profile?seconds=1", 200, "nanoseconds")
	expectProfile(t, "trace", 200, " trace\x00")
	expectProfile(t, "heap", 200, "inuse_space")
	expectProfile(t, "goroutine", 200, "control.goroutineProfile")
	expectProfile(t, "cmdline", 404, "")
	for _, seconds := range []string{"0", "-1", "301", "1s", strings.Repeat("9", 30)} {
		expectProfile(t, "profile?seconds="+seconds, 400, "from 1 to 300")
	}

	server.SetProfiling(false)
	expectProfile(t, "heap", 409, "set pprof = true")
}

// pipeListener has connections whose deadlines follow synctest's clock.
type pipeListener chan net.Conn

func (l pipeListener) Accept() (net.Conn, error) {
	if conn, open := <-l; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (l pipeListener) Close() error {
	close(l)
	return nil
}

func (pipeListener) Addr() net.Addr { return &net.UnixAddr{} }

func (l pipeListener) dial() net.Conn {
	client, server := net.Pipe()
	l <- server
	return client
}

// serveRecorder serves a stand-in for the runtime's profiler, which cannot run in virtual time.
func serveRecorder(t *testing.T) (listener pipeListener, running *atomic.Bool) {
	t.Helper()
	listener, running = make(pipeListener), new(atomic.Bool)
	var output io.Writer
	var began time.Time
	start := func(w io.Writer) error {
		if running.Swap(true) {
			return io.ErrNoProgress
		}
		output, began = w, time.Now()
		return nil
	}
	stop := func() {
		fmt.Fprint(output, time.Since(began))
		running.Store(false)
	}
	t.Cleanup(serve(listener, socketRoutes(http.NotFoundHandler(), recording(1, start, stop))))
	return listener, running
}

func TestARecordingOutlastsTheSocketsTimeouts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		listener, _ := serveRecorder(t)
		code, body := get(t, listener.dial(), profilesPath+"profile?seconds=300")
		if code != 200 || string(body) != "5m0s" {
			t.Errorf("got %d %q, want a recording of five minutes", code, body)
		}
	})
}

func TestARecordingExcludesOthersUntilItsClientLeaves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		listener, running := serveRecorder(t)
		first := listener.dial()
		fmt.Fprintf(first, "GET %sprofile?seconds=300 HTTP/1.0\r\n\r\n", profilesPath)
		time.Sleep(time.Minute)
		code, body := get(t, listener.dial(), profilesPath+"profile")
		if code != 409 || !running.Load() {
			t.Errorf("a second client got %d %q, and the first's recording runs: %v", code, body, running.Load())
		}

		must(t, first.Close())
		synctest.Wait()
		if running.Load() {
			t.Error("the recording goes on without its client")
		}
	})
}
