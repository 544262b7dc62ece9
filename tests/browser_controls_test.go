package tests

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	cdppage "github.com/chromedp/cdproto/page"
	cdp "github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

func (p browserTab) waitForToast(substring string) {
	p.t.Helper()
	p.waitUntil("text('#toast:not([hidden])').includes(%q)", substring)
}

func (p browserTab) waitUntilPaused() {
	p.t.Helper()
	p.waitUntil("text('#play-label') == 'Play' && $('#progress').hidden")
}

// dragSlider drags a slider's thumb along path, given as fractions of its width.
func (p browserTab) dragSlider(selector string, path ...float64) {
	for n, xFraction := range path {
		x, y := p.findPoint(selector, xFraction, 0.5)
		kinds := []input.DispatchMouseEventType{"mouseMoved"}
		if n == 0 {
			kinds = append(kinds, "mousePressed")
		}
		if n == len(path)-1 {
			kinds = append(kinds, "mouseReleased")
		}
		for _, kind := range kinds {
			p.runActions(cdp.MouseEvent(kind, x, y, cdp.ButtonLeft, cdp.ClickCount(1)))
		}
	}
}

func TestPageKeyboardShortcuts(t *testing.T) {
	page := openTab(t, startPageServer(t, "--servers", "8"))
	page.waitUntil("text('#clock')")
	page.setValue("#server", 0)

	// No control reveals the answer before a prediction.
	page.pressKeys("2")
	page.waitUntil("text('#caption').startsWith('Make a prediction') && text('#detail').includes('Hidden until')")
	for _, key := range []string{" ", "n", "f", "s"} {
		page.evaluate("$('#toast').hidden = true")
		page.pressKeys(key)
		page.waitForToast("make a prediction first")
	}
	page.pressKeys("h")
	page.waitForToast("no fault to heal")
	page.waitUntil("text('#clock') == '0.00 s' && text('.gap') == '?' && !$('#plan').open && !$('#curve svg')")

	// Space only toggles playback, whichever element has the focus.
	page.pressKeys("4")
	page.waitUntil("text('#clock') == '7.00 s' && $('#progress').hidden")
	page.setValue("#speed", 0.05)
	page.pressKeys("y")
	page.waitUntil("text('#play-label') == 'Pause'")
	for n, selector := range []string{"#lessons button", "#first-choice", "#reset", "#kill", ".pane select", "#loss",
		"#save"} {
		page.focus(selector)
		page.pressKeys(" ")
		page.waitUntil("text('#play-label') == %q", []string{"Play", "Pause"}[n%2])
	}
	page.pressKeys("s")
	page.waitUntil("$('#plan').open")
	page.pressKeys(" ")
	page.waitUntil("!$('#plan').open && text('#play-label') == 'Pause'")
	page.waitUntil("text('[aria-pressed=true]').includes('When servers crash')")

	// Restarting a lesson keeps the selected strategy.
	page.setValue(".pane select", "local")
	page.waitUntil("text('#question').includes('worse than local')")
	page.pressKeys("1")
	page.waitForToast("ended the question of lesson 4")
	page.pressKeys("4")
	page.waitUntil("text('#question').includes('worse than local') && text('#clock') == '7.00 s'")

	// A manual fault aborts the lesson with a notice, and the focus moves to the play button.
	page.focus("#first-choice")
	page.pressKeys("k")
	page.waitUntil("text('#caption').includes('Press 4 to ask it again') && document.activeElement.id == 'play'")

	page.pressKeys("5")
	page.waitUntil("text('#question').includes('After the heal')")
	page.completeLesson()
	assertContains(t, page.evaluate("text('#caption')"), "from 16 to 26 s",
		"During the cut, from 8 to 16 s, their mean gaps were")
}

func TestPageControlsApplyOrReportError(t *testing.T) {
	address := startPageServer(t, "--servers", "8")
	page := openTab(t, address)
	page.waitUntil("parseFloat(text('#clock')) > 1")
	page.pressKeys(" ")
	page.waitUntilPaused()

	// After a drag that ends at its start value, a slider still tracks the run.
	page.dragSlider("#loss", 0.05, 0.6, 0.05)
	sendRequest(t, http.MethodPost, address+"api/do", `{"type":"loss","value":0.3}`, nil)
	page.waitUntil("text('#loss-value') == '30%%'")
	seek := func(seconds int) {
		sendRequest(t, http.MethodPost, address+"api/do", fmt.Sprintf(`{"type":"seek","value":%d}`, seconds), nil)
		page.waitUntil("text('#clock') == '%d.00 s' && $('#timeline').value == %[1]d && $('#progress').hidden", seconds)
	}
	seek(0)
	page.dragSlider("#timeline", 0.005, 0.9, 0.005)
	seek(1)
	seek(0)
	page.pressKeys("b")
	page.waitForToast("at its start")

	_, saved := sendRequest(t, http.MethodGet, page.evaluate("$('#save').href"), "", nil)
	assertContains(t, saved, runForResult(t, writeTempFile(t, "saved.yaml", saved)).Digest)

	page.setValue("#server", 0)
	page.click("[data-server-action=flood]")
	page.click("[data-server-action=flood]")
	page.waitForToast("already active")
	page.click("#homework")
	page.waitForToast("has not taken effect")
	page.click("[data-server-action=restore]")
	page.waitUntil("text('#status').startsWith('No faults')")
	sendRequest(t, http.MethodPost, address+"api/do", `{"type":"partition","nodes":[0,1]}`, nil)
	page.click("[data-server-action=restore]")
	page.waitForToast("is affected by partition")

	const chartsAreUnobscured = `[...document.querySelectorAll('#charts svg')].map((e) => e.getBoundingClientRect())
		.every((chart) => chart.height > 100 && chart.top >= $('#detail').getBoundingClientRect().bottom)`
	page.waitUntil("%s && $('#charts').getBoundingClientRect().bottom <= innerHeight", chartsAreUnobscured)
	page.waitUntilLayoutFits()

	sendRequest(t, http.MethodPost, address+"api/do", `{"type":"crash","names":["all-servers"]}`, nil)
	page.pressKeys("s")
	page.waitUntil("text('#plan[open]').includes('no server is up, so no gap') && text('.gap') == 'no load'")
	page.runActions(cdp.EmulateViewport(390, 800))
	page.waitUntil(chartsAreUnobscured)
}

func TestPageIgnoresStaleViewForControls(t *testing.T) {
	page := openTab(t, startPageServer(t, "--servers", "8"))
	page.waitUntil("text('#clock')")
	// Each view response is held until window.deliver is called.
	page.evaluate(`(() => {
		const originalFetch = window.fetch;
		window.fetch = async (url, options) => {
			const response = await originalFetch(url, options);
			if (url.includes('view')) await new Promise((resolve) => (window.deliver = resolve));
			else window.actionCompleted = true;
			return response;
		};
	})()`)
	page.pollUntil("window.deliver")
	page.setValue("#loss", 0.3)
	page.pollUntil("window.actionCompleted")
	for _, expected := range []string{"0.3,true", "0.3,false"} {
		page.evaluate("(window.deliver(), window.deliver = null)")
		page.pollUntil("window.deliver")
		if actual := page.evaluate("[$('#loss').value, document.body.ariaBusy]"); actual != expected {
			t.Fatalf("slider value and ariaBusy = %s, expected %s", actual, expected)
		}
	}
}

func TestPageReloadsAfterServerRestart(t *testing.T) {
	first, address := startPageProcess(t, "--servers", "5")
	page := openTab(t, address)
	page.waitUntil("text('#clock')")
	_, setup := sendRequest(t, http.MethodGet, address+"api/world", "", nil)
	instance := decodeJSON[struct{ Instance string }](t, setup).Instance
	requireNoError(t, first.Process.Signal(os.Interrupt))
	first.requireExit(130)

	page.waitUntil("text('#status').includes('not responding')")
	for _, control := range []string{"#heal", "#stop", "#save"} {
		page.evaluate("$('#toast').hidden = true")
		page.click(control)
		page.waitForToast("The emulator is not responding")
	}

	ctx, cancel := context.WithTimeout(page.ctx, 2*time.Minute)
	defer cancel()
	loaded := cdp.Events(ctx, cdppage.LoadEventFired)
	startPageServer(t, "--servers", "9", "--listen", must(url.Parse(address)).Host)
	for _, err := range loaded {
		requireNoError(t, err)
		break
	}
	page.waitUntil("$('#server').length == 1 + 9")
	_, response := sendRequest(t, http.MethodPost, address+"api/do?instance="+instance, `{"type":"crash","nodes":[1]}`,
		nil)
	assertContains(t, response, "has restarted")
}

// evaluateWithMap draws the right pane on a new map of the page's size, and evaluates expression. The expression
// can use map, pane, and getPixels(frame, point), which returns the pixels around point.
func (p browserTab) evaluateWithMap(expression string) string {
	p.t.Helper()
	p.evaluate(`(async () => {
		window.mapResult = undefined;
		const { WorldMap } = await import("/worldmap/map.js");
		const get = async (path) => (await fetch("api/" + path)).json();
		const { world } = await get("world"), pane = (await get("view")).panes[1];
		const canvas = document.createElement("canvas");
		$(".map").append(canvas);
		canvas.getContext("2d", { willReadFrequently: true });
		const map = new WorldMap(canvas, world);
		map.draw(pane);
		const getPixels = (frame, { x, y }) => {
			map.draw({ ...frame, arcs: [] });
			return canvas.getContext("2d").getImageData(x - 12, y - 12, 24, 24).data.join();
		};
		window.mapResult = String(%s);
		canvas.remove();
	})()`, expression)
	p.waitUntil("window.mapResult")
	return p.evaluate("window.mapResult")
}

func TestMapShowsZonesReplicasAndFaults(t *testing.T) {
	fleet, latency := "name,region,zone,replicas,demand,capacity\n", "from,to,rtt\n"
	regions := strings.Fields("us-east-1 us-east-2 us-west-2 eu-west-1 eu-central-1 ap-southeast-1")
	for n, region := range regions {
		for _, zone := range "abc" {
			fleet += fmt.Sprintf("api-%s%c,%[1]s,%[1]s%[2]c,3,%d,30\n", region, zone, 20+10*n)
		}
		for other := range n {
			latency += fmt.Sprintf("%s,%s,%d\n", region, regions[other], 5*(n*n-other*other))
		}
	}
	page := openTab(t, startPageServer(t, "--fleet", writeTempFile(t, "fleet.csv", fleet), "--latency",
		writeTempFile(t, "latency.csv", latency)))
	page.waitUntil("text('.time-range').includes('last quarter second')")
	page.pressKeys(" ")
	page.waitUntilPaused()
	page.setValue("#server", 0)
	page.click("[data-server-action=slow]")
	page.click("[data-server-action=flood]")
	page.setValue("#region", "eu-west-1b")
	page.waitUntil("text('#status').includes('partition eu-west-1b')")
	page.pressKeys(kb.Escape)
	page.waitUntil("$('#detail').hidden")

	const noOverlap = `map.points.every((a, n) => a.x > 0 && a.x < canvas.clientWidth && a.y > 0 && a.y < canvas.clientHeight &&
		map.points.slice(0, n).every((b) => Math.hypot(a.x - b.x, a.y - b.y) > (n < 54 ? 0 : 8) + 2 * map.layout.radius))`
	const faultsAreMarked = `["slowed", "flooded"].every((fault) =>
		getPixels(pane, map.points[0]) != getPixels({ ...pane, [fault]: [] }, map.points[0]))`
	for _, size := range [][2]int64{{390, 800}, {1280, 720}} {
		page.runActions(cdp.EmulateViewport(size[0], size[1]))
		actual := page.evaluateWithMap(fmt.Sprintf("[map.points.length, %s, %s, map.layout.labels.map((l) => l.text)]",
			noOverlap, faultsAreMarked))
		if expected := "55,true,true," + strings.Join(regions, ","); actual != expected {
			t.Errorf("viewport %v: got %s, expected %s", size, actual, expected)
		}
	}

	// A proxy has no table, so it has no flows, no flow overload and no dead routes.
	page.setValue(".pane:nth-of-type(2) select", "ewma")
	page.setValue("#metrics-mode", "flows")
	page.waitUntil("text('.pane:nth-of-type(2) .time-range').includes('Flows need tables') && $('#progress').hidden")
	actual := page.evaluateWithMap("[pane.states.includes('f'), pane.arcs.some((arc) => arc[3]), pane.readings[0].value]")
	if actual != "false,false,no table" {
		t.Errorf("overloaded, dead routes, and first metric: %s", actual)
	}
}
