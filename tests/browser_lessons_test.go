package tests

import (
	"net/http"
	"path/filepath"
	"testing"

	"github.com/chromedp/cdproto/input"
	cdp "github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// pressKeys sends each key's character with its keydown, as a keyboard does, so that the page can cancel it.
func (p browserTab) pressKeys(keys ...string) {
	for _, key := range keys {
		p.runActions(cdp.KeyEvent(key, func(event *input.DispatchKeyEventParams) {
			switch event.Type {
			case kb.KeyDown:
				event.Text = kb.Keys[[]rune(key)[0]].Text
			case kb.KeyChar:
				event.Type = kb.KeyUp
			}
		}))
	}
}

func (p browserTab) focus(selector string) { p.evaluate("$(%q).focus()", selector) }

// completeLesson makes a prediction by keyboard, and waits for the lesson's answer.
func (p browserTab) completeLesson() {
	p.t.Helper()
	p.waitUntil("text('#caption').startsWith('Make a prediction')")
	p.setValue("#speed", 100)
	p.pressKeys("x")
	p.waitUntil("$('#caption b')")
}

// waitUntilLayoutFits waits until no element overflows horizontally, SVG text is at least 11 px high, and no two
// SVG labels overlap.
func (p browserTab) waitUntilLayoutFits() {
	p.t.Helper()
	p.waitUntil(`[...document.querySelectorAll('body :not(svg *, .scrolls *)')].every((e) => e.getBoundingClientRect().right <= innerWidth + 1)`)
	p.waitUntil(`[...document.querySelectorAll('svg text')].every((e) => !e.closest('svg').checkVisibility() || !e.textContent || e.getBoundingClientRect().height >= 11)`)
	p.waitUntil(`[...document.querySelectorAll('svg')].every((svg) => [...svg.querySelectorAll('text')].map((e) => e.getBoundingClientRect())
		.every((a, n, all) => all.slice(0, n).every((b) => a.left + 1 >= b.right || b.left + 1 >= a.right || a.top + 3 >= b.bottom || b.top + 3 >= a.bottom)))`)
}

func TestPageLessonsByKeyboard(t *testing.T) {
	url := startPageServer(t, "--servers", "30")
	page := openTab(t, url)
	page.waitUntil("text('#clock')")

	// A shortcut works from inside a menu, and the question does not show its answer.
	page.focus("#server")
	page.pressKeys("1")
	page.waitUntil("text('#question').includes('under local') && text('.failed_share') == '?' && text('.gap') == '?'")
	page.focus("#first-choice")
	page.completeLesson()
	assertContains(t, page.evaluate("text('#caption b') + document.activeElement.id"), "Over 5%", "first-choice")

	// Arrow keys leave the option pending. Enter restarts the lesson with that strategy.
	page.focus(".pane select")
	page.pressKeys(kb.Home, kb.ArrowDown)
	page.waitUntil("text('#toast').includes('Press Enter to choose gossip-uniform') && $('#caption b')")
	page.pressKeys(kb.Enter)
	page.waitUntil("text('#question').includes('under gossip-uniform') && text('#caption').startsWith('Make a prediction')")

	page.pressKeys("3")
	page.waitUntil("text('#question').includes('drops one message')")
	page.completeLesson()
	assertContains(t, page.evaluate("text('#exchange[open]')"), "move, lost", "pair step")
	page.waitUntilLayoutFits()
	page.runActions(cdp.EmulateViewport(390, 800))
	page.waitUntilLayoutFits()
	page.focus("#close-exchange")
	page.pressKeys(kb.Escape)
	page.waitUntil("document.activeElement.id == 'follow'")

	page.click("#reset")
	page.setValue("#server", 0)
	page.waitUntil("parseFloat(text('#clock')) > 1 && $('#choices').hidden && $('#curve svg') && document.querySelectorAll('#charts polyline').length >= 8")
	page.waitUntilLayoutFits()
	page.focus("#region")
	page.pressKeys(kb.ArrowDown, kb.ArrowDown, kb.ArrowUp, kb.Enter)
	page.waitUntil("text('#status') == 'Faults: partition far-half | the rest' && $('#region').value == ''")

	// The homework is a run that fails, so that it can be shrunk.
	page.click("[data-server-action=flood]")
	page.waitUntil("text('#status').includes('flash')")
	page.click("[data-server-action=slow]")
	page.click("[data-server-action=partition]")
	page.waitUntil("parseFloat(text('#clock')) > %s + 1", page.evaluate("parseFloat(text('#clock'))"))
	page.pressKeys(" ")
	page.waitUntil("text('#play').includes('Play')")
	_, homework := sendRequest(t, http.MethodGet, url+"api/scenario.yaml?homework", "", nil)
	newProcess(t, writeTempFile(t, "homework.yaml", homework)).start().requireExit(1)
}

func TestPageEscapeInterruptsReplay(t *testing.T) {
	page := openTab(t, startPageServer(t, "--servers", "10"))
	page.waitUntil("text('#clock')")
	// A small run replays instantly, so fetch is mocked to report a replay until the page sends a pause.
	page.evaluate(`(() => {
		const originalFetch = window.fetch;
		let stopped = false;
		window.fetch = async (url, options) => {
			stopped ||= Boolean(options?.body.includes('pause'));
			const response = await originalFetch(url, options);
			if (stopped || !url.includes('view')) return response;
			return Response.json({...await response.json(), seeking: true, progress: {label: 'Replaying to 9 s', fraction: 0.25, target_s: 9}});
		};
	})()`)
	page.waitUntil("text('#progress:not([hidden])').includes('Replaying to 9 s') && $('#progress-bar').value == 0.25")
	page.pressKeys(kb.Escape)
	page.waitUntil("$('#progress').hidden && text('#play').includes('Play')")
}

func TestReportFitsLaptopAndPhoneViewports(t *testing.T) {
	report := filepath.Join(t.TempDir(), "report.html")
	runEmulate(t, "--servers", "10", "--duration", "10s", "--report", report)
	page := openTab(t, "file://"+report)
	page.waitUntilLayoutFits()
	page.runActions(cdp.EmulateViewport(390, 800))
	page.waitUntilLayoutFits()
}

func TestPageStepsThroughExchange(t *testing.T) {
	page := openTab(t, startPageServer(t))
	page.waitUntil("text('#clock')")
	page.pressKeys("9")
	page.completeLesson()
	assertContains(t, page.evaluate("text('#exchange[open]')"), "Step 1 of", "Its offer tells")
	page.click("#next-step")
	page.click("#next-step")
	readTotal := "parseFloat(text('#step-summary b').split(' take ')[1])"
	initialTotal := page.evaluate("%s", readTotal)
	page.dragSlider("#split", 0, 0.2)
	page.waitUntil("%s < %s", readTotal, initialTotal)
	draggedTotal := page.evaluate("%s", readTotal)
	page.click("#step-summary p button")
	page.waitUntil("%s < %s", readTotal, draggedTotal)
	page.waitUntilLayoutFits()
	page.runActions(cdp.EmulateViewport(390, 800))
	page.waitUntilLayoutFits()
}
