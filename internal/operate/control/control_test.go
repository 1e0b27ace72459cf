package control

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/router/status"
)

// backend refuses every change with one error.
type backend struct{ refusal error }

func (backend) Status(context.Context) (status.Status, error) {
	return status.Status{Protocol: "smra", Neighbors: []status.Neighbor{{Node: 2}}, Groups: []status.Group{}}, nil
}

func (backend) Stats(context.Context) (status.Stats, error) {
	return status.Stats{Drops: status.Drops{status.DropStale: 3}}, nil
}

func (backend) Doctor(context.Context) (status.Diagnosis, error) { return status.Diagnosis{}, nil }

func (b backend) Join(context.Context, netip.Addr) error  { return b.refusal }
func (b backend) Leave(context.Context, netip.Addr) error { return b.refusal }

func (b backend) Reload(context.Context) (status.Reload, error) {
	return status.Reload{Applied: []string{"rule"}}, b.refusal
}

// Ping gives its wait, in milliseconds, as the number.
func (b backend) Ping(_ context.Context, group netip.Addr, wait time.Duration) (status.Ping, error) {
	return status.Ping{Group: group, Number: uint32(wait.Milliseconds())}, b.refusal
}

// socket is relative to each test's own directory, to fit the limit on its length.
const socket = "s"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
		t.Errorf("got %v, want one line with %q", err, want)
	}
}

func expectFiles(t *testing.T, want string) {
	t.Helper()
	entries, err := os.ReadDir(".")
	must(t, err)
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	if got := strings.Join(names, " "); got != want {
		t.Errorf("the directory has %q, want %q", got, want)
	}
}

func listen(t *testing.T) *Server {
	t.Helper()
	server, err := Listen(socket)
	must(t, err)
	t.Cleanup(func() { must(t, server.Close()) })
	return server
}

func TestSocketAcceptsOnlyBetweenServeAndClose(t *testing.T) {
	t.Chdir(t.TempDir())
	server, client := listen(t), NewClient(socket)
	_, err := client.Status(t.Context())
	expectError(t, err, "no daemon listens on s: start mcastd")

	must(t, server.Serve(backend{}, http.NotFoundHandler()))
	stats, err := client.Stats(t.Context())
	if err != nil || stats.Drops[status.DropStale] != 3 {
		t.Errorf("got %v, %v", stats, err)
	}
	if info, err := os.Stat(socket); err != nil || info.Mode().Perm() != 0o660 {
		t.Errorf("got %v, %v, want mode 0660", info, err)
	}

	must(t, server.Close())
	expectFiles(t, "")
}

func TestSecondDaemonIsRefusedAndHarmsNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	first := listen(t)
	_, err := Listen(socket)
	expectError(t, err, "another mcastd is using it: stop that daemon")

	must(t, first.Serve(backend{}, http.NotFoundHandler()))
	_, err = Listen(socket)
	expectError(t, err, "another mcastd is using it")
	expectFiles(t, "s s.lock")
	_, err = NewClient(socket).Status(t.Context())
	must(t, err)
}

func TestSocketOfAKilledDaemonIsReplaced(t *testing.T) {
	t.Chdir(t.TempDir())
	killed, err := Listen(socket)
	must(t, err)
	must(t, errors.Join(killed.socket.Close(), killed.lock.Close()))
	expectFiles(t, "s s.lock")

	must(t, listen(t).Serve(backend{}, http.NotFoundHandler()))
	_, err = NewClient(socket).Status(t.Context())
	must(t, err)
}

func TestBadPathIsRefusedAndLeftAlone(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("file", []byte("precious"), 0o600))
	must(t, os.Symlink("file", "link"))
	foreign, err := net.Listen("unix", "foreign")
	must(t, err)
	defer foreign.Close()
	for path, want := range map[string]string{
		"":                       "names no file",
		"@abstract":              "names no file",
		strings.Repeat("s", 108): "Linux allows 107",
		"file":                   "is not a socket",
		"link":                   "is not a socket",
		".":                      "is not a socket",
		"file/s":                 "not a directory",
		"missing/s":              "create missing, or choose another",
		"foreign":                "another program is using it",
	} {
		_, err := Listen(path)
		expectError(t, err, want)
		expectFiles(t, "file foreign link")
	}
}

func TestRoutes(t *testing.T) {
	for _, test := range []struct {
		request string
		refusal error
		code    int
		body    string
	}{
		{"POST /v1/reload", nil, 200, `"applied":["rule"]`},
		{"POST /v1/reload", Refused(errors.New("line 3")), 409, `"error":"line 3"`},
		{"POST /v1/pings/ff05::1", nil, 200, `"group":"ff05::1","number":2000`},
		{"POST /v1/pings/239.1.1.1?wait=0.5s", nil, 200, `"number":500`},
		{"POST /v1/pings/239.1.1.1?wait=1h", nil, 400, `"bad_wait"`},
		{"POST /v1/pings/239.1.1.1?wait=2", nil, 400, `from 100ms to 4s`},
		{"POST /v1/pings/10.0.0.1", nil, 400, `"bad_group"`},
		{"GET /v1/status", nil, 200, `"protocol":"smra"`},
		{"GET /v1/neighbors", nil, 200, `[{"node":"0.0.0.2"`},
		{"GET /v1/groups", nil, 200, `[]`},
		{"GET /v1/stats", nil, 200, `"stale":3`},
		{"PUT /v1/joins/239.1.2.3", nil, 204, ""},
		{"DELETE /v1/joins/239.1.2.3", nil, 204, ""},
		{"PUT /v1/joins/10.0.0.1", nil, 400, `"code":"bad_group"`},
		{"PUT /v1/joins/ff01::1", nil, 400, "on the host"},
		{"PUT /v1/joins/224.0.0.1", Refused(errors.New("link-local")), 409, `"code":"refused"`},
		{"DELETE /v1/joins/239.1.2.3", fmt.Errorf("leave: %w", ErrNotJoined), 404, `"code":"not_joined"`},
		{"PUT /v1/joins/239.1.2.3", errors.New("disk full"), 500, `{"code":"failed","error":"disk full"}`},
		{"PUT /v1/joins/239.1.2.3", context.DeadlineExceeded, 503, `"code":"timeout"`},
		{"POST /v1/status", nil, 405, ""},
		{"GET /v2/status", nil, 404, ""},
		{"GET /v1/status?" + strings.Repeat("x", 2*maxRequestBytes), nil, 431, ""},
	} {
		t.Run(fmt.Sprintf("%.30s", test.request), func(t *testing.T) {
			t.Chdir(t.TempDir())
			must(t, listen(t).Serve(backend{test.refusal}, http.NotFoundHandler()))
			conn, err := dial(t.Context(), socket)
			must(t, err)
			defer conn.Close()
			fmt.Fprintf(conn, "%s HTTP/1.0\r\n\r\n", test.request)
			response, err := http.ReadResponse(bufio.NewReader(conn), nil)
			must(t, err)
			defer response.Body.Close()
			if body, _ := io.ReadAll(response.Body); response.StatusCode != test.code || !strings.Contains(string(body), test.body) {
				t.Errorf("got %d %s, want %d with %s", response.StatusCode, body, test.code, test.body)
			}
		})
	}
}

func TestStuckClientHoldsUpNeitherOthersNorClose(t *testing.T) {
	t.Chdir(t.TempDir())
	server := listen(t)
	must(t, server.Serve(backend{ErrNotJoined}, http.NotFoundHandler()))
	stuck, err := dial(t.Context(), socket)
	must(t, err)
	defer stuck.Close()
	fmt.Fprint(stuck, "GET /v1/sta")

	if err := NewClient(socket).Leave(t.Context(), netip.MustParseAddr("239.1.2.3")); !errors.Is(err, ErrNotJoined) {
		t.Errorf("got %v, want ErrNotJoined", err)
	}
	must(t, server.Close())
	expectFiles(t, "")
}

func TestClientExplainsFailures(t *testing.T) {
	for err, want := range map[error]string{
		&net.OpError{Op: "dial", Err: os.ErrPermission}: "no permission to use s: run as root",
		context.DeadlineExceeded:                        "did not answer in time",
		io.EOF:                                          "no usable answer on s (EOF)",
	} {
		expectError(t, NewClient(socket).explain(err), want)
	}
}
