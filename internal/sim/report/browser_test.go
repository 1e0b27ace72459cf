package report

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/mcastd/mcastd/internal/lab/labtest"
)

// tab is a page in headless Chromium. Its methods end the test on an error.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func newTab(t *testing.T) tab {
	t.Helper()
	path, err := exec.LookPath("chromium")
	labtest.Need(t, err)
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	ctx, cancel := context.WithTimeout(context.Background(), 4*labtest.Patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return tab{t, ctx}
}

func (b tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	labtest.Must(b.t, chromedp.Do(b.ctx, steps...))
}

func (b tab) eval(expression string) string {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	labtest.Must(b.t, err)
	return value
}

func (b tab) want(expression, want string) {
	b.t.Helper()
	if got := b.eval(expression); got != want {
		b.t.Errorf("%s is %q, want %q", expression, got, want)
	}
}

func (b tab) press(selector, key string) {
	b.t.Helper()
	b.do(chromedp.Focus(chromedp.CSS(selector)), chromedp.KeyEvent(key))
}

// wantRedrawn presses a key on a control, and checks that the first replay's picture changes.
func (b tab) wantRedrawn(selector, key string) {
	b.t.Helper()
	const picture = `document.querySelector(".field").toDataURL()`
	before := b.eval(picture)
	if b.press(selector, key); b.eval(picture) == before {
		b.t.Errorf("%s left the picture as it was", selector)
	}
}

func TestPageWorksInABrowser(t *testing.T) {
	b := newTab(t)
	path := filepath.Join(t.TempDir(), "report.html")
	labtest.Must(t, os.WriteFile(path, []byte(write(t, everyKind(t, hostile)...)), 0o600))
	console := chromedp.Console(b.ctx)
	defer func() {
		const end = "end of test"
		b.eval(`console.log("` + end + `")`)
		for message, err := range console {
			if labtest.Must(t, err); strings.Contains(message.Text, end) {
				break
			}
			t.Errorf("the console has %s", message)
		}
	}()
	b.do(chromedp.EmulateViewport(375, 700), chromedp.Navigate("file://"+path))
	labtest.Eventually(t, "the replays to start", func() bool { return b.eval(`document.querySelector("input:disabled")`) == "null" })

	text := func(selector string) string { return `document.querySelector("` + selector + `").textContent` }
	b.want(`typeof ran`, "undefined")
	b.want(text(".description"), hostile)
	b.want(text("nav a"), hostile)
	b.want(`document.documentElement.scrollWidth <= innerWidth`, "true")

	b.want(text("[data-symbol=core] + b"), "#3")
	b.want(text("[data-symbol=down] + b"), "0")
	b.wantRedrawn(".transport input", kb.End)
	b.want(text(".clock"), "20.0 s")
	b.want(text("[data-symbol=down] + b"), "1")
	b.wantRedrawn("[name=protocol]", kb.ArrowDown)

	b.press(".transport input", kb.Home)
	b.press(".transport button", kb.Enter)
	labtest.Eventually(t, "the replay to play", func() bool { return b.eval(text(".clock")) != "0.0 s" })

	b.press(".pens button", kb.Enter)
	b.want(`document.querySelector(".dimmed") !== null`, "true")
}
