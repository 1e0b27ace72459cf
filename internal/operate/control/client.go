package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcastd/mcastd/internal/operate/socketpath"
	"github.com/mcastd/mcastd/internal/router/status"
)

// Client is the Backend at the far end of a socket. It connects for each call,
// so it outlives a restart of the daemon and needs no closing.
type Client struct {
	path string
	http *http.Client
}

// NewClient returns a client of the daemon whose socket is at path.
func NewClient(path string) *Client {
	return &Client{path: path, http: &http.Client{
		Timeout: exchangeTimeout,
		Transport: &http.Transport{
			DialContext:       func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx, path) },
			DisableKeepAlives: true,
		},
	}}
}

func dial(ctx context.Context, path string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "unix", path)
}

// Status returns the daemon's state, radios, neighbours and groups.
func (c *Client) Status(ctx context.Context) (status.Status, error) {
	var answer status.Status
	err := c.call(ctx, http.MethodGet, statusPath, &answer)
	return answer, err
}

// Stats returns the daemon's counters.
func (c *Client) Stats(ctx context.Context) (status.Stats, error) {
	var answer status.Stats
	err := c.call(ctx, http.MethodGet, statsPath, &answer)
	return answer, err
}

// Doctor has the daemon examine its node.
func (c *Client) Doctor(ctx context.Context) (status.Diagnosis, error) {
	var answer status.Diagnosis
	err := c.call(ctx, http.MethodGet, doctorPath, &answer)
	return answer, err
}

// Join makes the node a member of group until Leave.
func (c *Client) Join(ctx context.Context, group netip.Addr) error {
	return c.call(ctx, http.MethodPut, joinsPath+group.String(), nil)
}

// Leave undoes Join. Its error is ErrNotJoined if there was none.
func (c *Client) Leave(ctx context.Context, group netip.Addr) error {
	return c.call(ctx, http.MethodDelete, joinsPath+group.String(), nil)
}

// Reload has the daemon read its configuration and keys again.
func (c *Client) Reload(ctx context.Context) (status.Reload, error) {
	var answer status.Reload
	err := c.call(ctx, http.MethodPost, reloadPath, &answer)
	return answer, err
}

// Ping returns the answers that a group's members give within wait.
func (c *Client) Ping(ctx context.Context, group netip.Addr, wait time.Duration) (status.Ping, error) {
	var answer status.Ping
	err := c.call(ctx, http.MethodPost, pingsPath+group.String()+"?wait="+wait.String(), &answer)
	return answer, err
}

func (c *Client) call(ctx context.Context, method, route string, answer any) error {
	if err := socketpath.Check(c.path); err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, method, "http://mcastd"+route, http.NoBody)
	if err != nil {
		return err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return c.explain(err)
	}
	defer response.Body.Close()

	body := json.NewDecoder(response.Body)
	if response.StatusCode >= http.StatusMultipleChoices {
		var refusal failure
		if body.Decode(&refusal) == nil && refusal.Message != "" {
			return &refusal
		}
		return c.explain(fmt.Errorf("%s %s gave %s", method, route, response.Status))
	}
	if answer != nil {
		if err := body.Decode(answer); err != nil {
			return c.explain(err)
		}
	}
	return nil
}

func (c *Client) explain(err error) error {
	switch {
	case errors.Is(err, context.Canceled):
		return context.Canceled
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, unix.ENOTDIR), errors.Is(err, unix.ECONNREFUSED):
		return fmt.Errorf("%w on %s: start mcastd, or name its socket with --socket", ErrNoDaemon, c.path)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("no permission to use %s: run as root, or as a member of the socket's group", c.path)
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("the daemon on %s did not answer in time: check that it is not suspended, and read its log", c.path)
	}
	return fmt.Errorf("no usable answer on %s (%w): check that an mcastd of this release is running there", c.path, rootCause(err))
}
