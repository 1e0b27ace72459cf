package compat

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/mcastd/mcastd/internal/operate/control"
	"github.com/mcastd/mcastd/internal/router/status"
)

// backend reports what the golden files hold, and fails in a way that the group picks.
type backend struct {
	status status.Status
	stats  status.Stats
	reload status.Reload
	ping   status.Ping
	doctor status.Diagnosis
}

func (b *backend) Status(context.Context) (status.Status, error) { return b.status, nil }
func (b *backend) Stats(context.Context) (status.Stats, error)   { return b.stats, nil }
func (*backend) Leave(context.Context, netip.Addr) error         { return control.ErrNotJoined }

func (b *backend) Doctor(context.Context) (status.Diagnosis, error) { return b.doctor, nil }

func (b *backend) Reload(context.Context) (status.Reload, error) { return b.reload, nil }

func (b *backend) Ping(context.Context, netip.Addr, time.Duration) (status.Ping, error) {
	return b.ping, nil
}

func (*backend) Join(_ context.Context, group netip.Addr) error {
	return []error{control.Refused(errors.New("denied")), errors.New("disk full"), context.DeadlineExceeded}[group.As4()[3]]
}

// serve starts a control socket, and returns the way to ask it.
func serve(t *testing.T) func(method, path string) (code int, body any) {
	t.Helper()
	var b backend
	must(t, json.Unmarshal(golden(t, "status.json"), &b.status))
	must(t, json.Unmarshal(golden(t, "stats.json"), &b.stats))
	must(t, json.Unmarshal(golden(t, "reload.json"), &b.reload))
	must(t, json.Unmarshal(golden(t, "ping.json"), &b.ping))
	must(t, json.Unmarshal(golden(t, "doctor.json"), &b.doctor))
	dir, err := os.MkdirTemp("", "compat")
	must(t, err)
	socket := filepath.Join(dir, "s")
	server, err := control.Listen(socket)
	must(t, err)
	t.Cleanup(func() { must(t, errors.Join(server.Close(), os.RemoveAll(dir))) })
	must(t, server.Serve(&b, http.NotFoundHandler()))
	client := http.Client{Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(context.Context, string, string) (net.Conn, error) { return net.Dial("unix", socket) },
	}}
	return func(method, path string) (code int, body any) {
		request, err := http.NewRequestWithContext(t.Context(), method, "http://mcastd"+path, nil)
		must(t, err)
		response, err := client.Do(request)
		must(t, err)
		defer response.Body.Close()
		must(t, json.NewDecoder(response.Body).Decode(&body))
		return response.StatusCode, body
	}
}

func goldenObject(t *testing.T, name string) (object map[string]any) {
	t.Helper()
	must(t, json.Unmarshal(golden(t, name), &object))
	return object
}

// expectWithin allows an object more fields than it had.
func expectWithin(t *testing.T, path string, want, got any) {
	t.Helper()
	switch want := want.(type) {
	case map[string]any:
		object, _ := got.(map[string]any)
		for name, value := range want {
			expectWithin(t, path+"."+name, value, object[name])
		}
	case []any:
		list, ok := got.([]any)
		if !ok || len(list) != len(want) {
			t.Fatalf("%s is %#v, want %#v", path, got, want)
		}
		for i := range want {
			expectWithin(t, fmt.Sprintf("%s[%d]", path, i), want[i], list[i])
		}
	default:
		if got != want {
			t.Errorf("%s is %#v, want %#v", path, got, want)
		}
	}
}

func TestReportsKeepEveryField(t *testing.T) {
	ask, whole := serve(t), goldenObject(t, "status.json")
	for path, want := range map[string]any{
		"/v1/status": whole, "/v1/neighbors": whole["neighbors"], "/v1/groups": whole["groups"], "/v1/stats": goldenObject(t, "stats.json"),
		"/v1/doctor": goldenObject(t, "doctor.json"),
	} {
		code, got := ask(http.MethodGet, path)
		expectSame(t, http.StatusOK, code)
		expectWithin(t, path, want, got)
	}
}

func TestActionsKeepEveryField(t *testing.T) {
	ask := serve(t)
	for path, name := range map[string]string{"/v1/reload": "reload.json", "/v1/pings/239.1.2.3?wait=1s": "ping.json"} {
		code, got := ask(http.MethodPost, path)
		expectSame(t, http.StatusOK, code)
		expectWithin(t, path, goldenObject(t, name), got)
	}
}

func TestErrorsKeepTheirCodes(t *testing.T) {
	ask, got := serve(t), map[string]any{}
	for name, request := range map[string]struct{ method, group string }{
		"bad_group":  {http.MethodPut, "10.0.0.1"},
		"not_joined": {http.MethodDelete, "239.1.1.0"},
		"refused":    {http.MethodPut, "239.1.1.0"},
		"failed":     {http.MethodPut, "239.1.1.1"},
		"timeout":    {http.MethodPut, "239.1.1.2"},
	} {
		code, body := ask(request.method, "/v1/joins/"+request.group)
		got[name] = map[string]any{"status": float64(code), "body": body}
		// Its wording is for people, and may change.
		if text, _ := body.(map[string]any)["error"].(string); text == "" {
			t.Errorf("%s has no error: %v", name, body)
		}
	}
	expectWithin(t, "errors", goldenObject(t, "errors.json"), got)
}
