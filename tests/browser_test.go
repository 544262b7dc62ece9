package tests

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	cdp "github.com/chromedp/chromedp"

	"github.com/impatient-lab/impatient/cluster"
)

const scriptTagName = "<script>alert(1)</script>"

// startPageServer starts `emulate serve` and returns the page's URL.
func startPageServer(t *testing.T, args ...string) string {
	t.Helper()
	_, url := startPageProcess(t, args...)
	return url
}

func startPageProcess(t *testing.T, args ...string) (*process, string) {
	t.Helper()
	p := newProcess(t, append([]string{"serve", "--listen", "127.0.0.1:0"}, args...)...)
	p.Stdout = nil
	out := must(p.StdoutPipe())
	p.start()
	return p, strings.Fields(must(bufio.NewReader(out).ReadString('\n')))[1]
}

func sendRequest(t *testing.T, method, url, body string, modifyRequest func(*http.Request)) (int, string) {
	t.Helper()
	r := must(http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body)))
	if r.Header.Set("Content-Type", "application/json"); modifyRequest != nil {
		modifyRequest(r)
	}
	response, err := http.DefaultClient.Do(r)
	requireNoError(t, err)
	defer response.Body.Close()
	return response.StatusCode, string(must(io.ReadAll(response.Body)))
}

func TestControlRequestsAreGuarded(t *testing.T) {
	t.Parallel()
	url := startPageServer(t, "--servers", "5") + "api/do"
	for n, c := range []struct {
		body          string
		modifyRequest func(*http.Request)
		status        int
	}{
		{`{"type":"pause"}`, nil, http.StatusOK},
		{`{"type":"pause"}`, func(r *http.Request) { r.Host = "other.test" }, http.StatusForbidden},
		{`{"type":"pause"}`, func(r *http.Request) { r.Header.Set("Origin", "http://other.test") },
			http.StatusForbidden},
		{`{"type":"pause"}`, func(r *http.Request) { r.Header.Set("Content-Type", "text/plain") },
			http.StatusUnsupportedMediaType},
		{`{"type":"` + strings.Repeat("x", 1e5) + `"}`, nil, http.StatusRequestEntityTooLarge},
		{`{"type":`, nil, http.StatusBadRequest},
	} {
		if status, _ := sendRequest(t, http.MethodPost, url, c.body, c.modifyRequest); status != c.status {
			t.Errorf("request %d: status = %d, expected %d", n, status, c.status)
		}
	}
	for _, body := range []string{`{"type":"crash","nodes":[99]}`, `{"type":"loss","value":7}`,
		`{"type":"lesson","value":-1}`, `{"type":"strategies","names":["x","y"]}`, `{"type":"dance"}`} {
		_, response := sendRequest(t, http.MethodPost, url, body, nil)
		assertContains(t, response, `"error"`)
	}
}

func TestServeExitsOnInterrupt(t *testing.T) {
	t.Parallel()
	p, url := startPageProcess(t, "--servers", "5")
	sendRequest(t, http.MethodPost, url+"api/do", `{"type":"lesson","value":3}`, nil)
	requireNoError(t, p.Process.Signal(os.Interrupt))
	p.requireExit(130)
}

// browserTab is a page in headless Chromium. Any external request or console message fails the test.
type browserTab struct {
	t   *testing.T
	ctx context.Context
}

func openTab(t *testing.T, url string) browserTab {
	t.Helper()
	path := ""
	for _, name := range []string{os.Getenv("CHROMIUM"), "chromium", "chromium-browser", "google-chrome"} {
		if found, err := exec.LookPath(name); err == nil && path == "" {
			path = found
		}
	}
	if path == "" && os.Getenv("REQUIRE_BROWSER") != "" {
		t.Fatal("Chromium is required, and not installed")
	} else if path == "" {
		t.Skip("Chromium is not installed, so the page is not tested in a browser")
	}
	options := append(cdp.DefaultExecAllocatorOptions[:], cdp.ExecPath(path), cdp.DisableGPU,
		cdp.Flag("no-sandbox", os.Geteuid() == 0), cdp.StartTimeout(2*time.Minute),
		cdp.Flag("disable-background-networking", true), cdp.Flag("disable-quic", true),
		cdp.Flag("disable-component-update", true), cdp.Flag("disable-sync", true))
	allocator, stop := cdp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := cdp.NewContext(allocator)
	console, requests := cdp.Console(ctx), cdp.Events(ctx, network.RequestWillBeSent)
	var listeners sync.WaitGroup
	listeners.Go(func() {
		for message, err := range console {
			isConnectionError := strings.Contains(fmt.Sprint(message), "net::ERR_") // some tests stop the server
			if err == nil && !isConnectionError && t.Context().Err() == nil {
				t.Errorf("console: %v", message)
			}
		}
	})
	listeners.Go(func() {
		for event, err := range requests {
			if err == nil && !strings.HasPrefix(event.Request.URL, url) &&
				!strings.HasPrefix(event.Request.URL, "data:") {
				t.Errorf("external request: %s", event.Request.URL)
			}
		}
	})
	t.Cleanup(func() {
		closeTab()
		stop()
		listeners.Wait()
	})
	page := browserTab{t, ctx}
	page.runActions(cdp.EmulateViewport(1280, 720), cdp.Navigate(url))
	return page
}

func (p browserTab) runActions(steps ...cdp.Action[cdp.Void]) {
	p.t.Helper()
	requireNoError(p.t, cdp.Do(p.ctx, steps...))
}

func (p browserTab) click(selector string) { p.runActions(cdp.Click(cdp.CSS(selector))) }

// evaluate evaluates a JavaScript expression, in which $(selector) is an element and text(selector) its text.
func (p browserTab) evaluate(format string, args ...any) string {
	p.t.Helper()
	const helpers = "const $ = (s) => document.querySelector(s), text = (s) => $(s)?.textContent ?? '';"
	value, err := cdp.Run(p.ctx, cdp.Evaluate[string](fmt.Sprintf("{%s String(%s)}", helpers,
		fmt.Sprintf(format, args...))))
	requireNoError(p.t, err)
	return value
}

// waitUntil waits until the condition is true and the page reflects the last action, so that a stale view
// cannot satisfy it.
func (p browserTab) waitUntil(format string, args ...any) {
	p.t.Helper()
	p.pollUntil("document.body?.ariaBusy != 'true' && ("+format+")", args...)
}

func (p browserTab) pollUntil(format string, args ...any) {
	p.t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); p.evaluate("!!("+format+")",
		args...) != "true"; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			page := p.evaluate("[text('#clock'), text('#status'), text('#toast'), document.body.innerText].join(' | ')")
			p.t.Fatalf("timed out waiting for %s; page text:\n%.1500s", fmt.Sprintf(format, args...), page)
		}
	}
}

// findPoint returns the viewport coordinates at the given fractions of an element's width and height.
func (p browserTab) findPoint(selector string, xFraction, yFraction float64) (x, y float64) {
	type rectangle struct{ X, Y, Width, Height float64 }
	box := decodeJSON[rectangle](p.t, p.evaluate("JSON.stringify($(%q).getBoundingClientRect())", selector))
	return box.X + xFraction*box.Width, box.Y + yFraction*box.Height
}

func (p browserTab) setValue(selector string, value any) {
	p.evaluate("($(%q).value = %q, $(%[1]q).dispatchEvent(new Event('change')))", selector, fmt.Sprint(value))
}

func TestPageInjectHealRewindAndSave(t *testing.T) {
	url := startPageServer(t, "--servers", "60", "--fallback", "home") // spill would mask the partition
	page := openTab(t, url)
	const left, right = "parseFloat(text('.pane:nth-of-type(1) .gap').replace(/[<,]/g, ''))",
		"parseFloat(text('.pane:nth-of-type(2) .gap').replace(/[<,]/g, ''))"
	page.waitUntil("%s < 1", right)
	page.setValue("#speed", 4)
	page.runActions(cdp.KeyEvent("k"))
	page.waitUntil("text('#status').includes('crash coordinator')")
	west, north := page.findPoint(".pane canvas", 0.664, 0.27) // around India, which relays much load
	east, south := page.findPoint(".pane canvas", 0.728, 0.49)
	page.runActions(cdp.DragAndDropXY(west, north, east, south, 8))
	page.waitUntil("text('#status').includes('partition') && %s > 1 && %s < 1", right, left)
	page.click("#heal")
	page.waitUntil("text('#status').startsWith('No faults') && %s < 1 && %s < 1", left, right)

	page.click("#stop")
	page.waitUntil("$('#plan').open && text('#plan').includes('60 servers are up') && text('#play').includes('Play')")
	page.click("#plan button")
	fetchResult := func() (cluster.Result, string) {
		_, data := sendRequest(t, http.MethodGet, url+"api/result", "", nil)
		return decodeJSON[cluster.Result](t, data), data
	}
	before, beforeJSON := fetchResult()
	page.setValue("#timeline", 1)
	page.waitUntil("text('#clock') == '1.00 s' && $('#progress').hidden")
	sendRequest(t, http.MethodPost, url+"api/do", fmt.Sprintf(`{"type":"seek","value":%v}`, before.DurationS), nil)
	page.runActions(cdp.Reload())
	page.waitUntil("text('#clock') == (%v).toFixed(2) + ' s' && $('#progress').hidden && text('#status').startsWith('No faults')", before.DurationS)
	if _, afterJSON := fetchResult(); afterJSON != beforeJSON {
		t.Error("results differ after replaying to the same time")
	}
	_, saved := sendRequest(t, http.MethodGet, page.evaluate("$('#save').href"), "", nil)
	if runForResult(t, writeTempFile(t, "saved.yaml", saved)).Digest != before.Digest {
		t.Errorf("saved scenario replays to a different digest:\n%s", saved)
	}
	page.click("#step")
	page.waitUntil("text('#status').includes(' reached ')")
}

func TestPageAndReportEscapeNames(t *testing.T) {
	fleet := writeTempFile(t, "fleet.csv",
		"name,demand,capacity,region\n"+scriptTagName+",150,100,<img src=x>\nb,1,100,\n")
	latency := writeTempFile(t, "latency.csv", "from,to,rtt\n"+scriptTagName+",b,20\n")
	page := openTab(t, startPageServer(t, "--fleet", fleet, "--latency", latency))
	page.waitUntil("text('#clock')")
	page.setValue("#server", 0)
	page.click("[data-server-action=slow]")
	page.click("#follow")
	page.waitUntil("['#detail-name', '#detail-tables', '#status', '#charts', '#exchange'].every((part) => text(part).includes(%q))", scriptTagName[:8])
	page.click("#stop")
	page.waitUntil("text('#plan').includes(%q) && document.querySelectorAll('script, img').length == 1", scriptTagName)

	report := filepath.Join(t.TempDir(), "report.html")
	scenario := fmt.Sprintf("name: %q\nduration: 5s\nphases: [{name: %[1]q, at: 1s}]\nfaults: [{at: 2s, crash: [%[1]q]}]",
		scriptTagName)
	runEmulate(t, writeTempFile(t, "s.yaml", scenario), "--fleet", fleet, "--latency", latency, "--report", report)
	page = openTab(t, "file://"+report)
	page.waitUntil("text('h1').includes(%q) && text('svg').includes('crash ' + %[1]q) && document.querySelectorAll('script, img').length == 2", scriptTagName)
	page.waitUntil("$('#legend li') && $('figure canvas').width > 300")
}
