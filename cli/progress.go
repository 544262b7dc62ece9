package cli

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/impatient-lab/impatient/internal/ui/text"
)

// progressBar is the state of the progress bar on stderr.
var progressBar struct {
	sync.Mutex
	lastDrawTime time.Time // zero while the bar is not displayed
}

// drawProgress draws the bar, on a terminal only, and at most ten times a second.
func drawProgress(fraction float64, format string, args ...any) {
	const width = 30
	progressBar.Lock()
	defer progressBar.Unlock()
	if time.Since(progressBar.lastDrawTime) < 100*time.Millisecond || !isTerminal(os.Stderr) {
		return
	}
	progressBar.lastDrawTime = time.Now()
	filled := int(width * min(max(fraction, 0), 1))
	bar := strings.Repeat("█", filled) + strings.Repeat("░", width-filled)
	fmt.Fprintf(os.Stderr, "\r%s %s\x1b[K", bar, fmt.Sprintf(format, args...))
}

func eraseProgress() {
	progressBar.Lock()
	defer progressBar.Unlock()
	if !progressBar.lastDrawTime.IsZero() {
		progressBar.lastDrawTime = time.Time{}
		fmt.Fprint(os.Stderr, "\r\x1b[K")
	}
}

// newProgressReporter draws a bar on a terminal, and otherwise logs a line every 15 s.
func newProgressReporter() func(done, total int, line string) {
	lastLogTime := time.Now()
	return func(done, total int, line string) {
		drawProgress(float64(done)/float64(total), "%s", line)
		if time.Since(lastLogTime) > 15*time.Second && !isTerminal(os.Stderr) {
			lastLogTime = time.Now()
			logf("%s", line)
		}
	}
}

// formatTimeLeft extrapolates the remaining time from the completed steps. It returns "" if there is too little data.
func formatTimeLeft(elapsed time.Duration, done, remaining int) string {
	if done <= 0 || elapsed < time.Second {
		return ""
	}
	left := time.Duration(float64(elapsed) / float64(done) * float64(remaining))
	return fmt.Sprintf(", about %v left", left.Round(time.Second))
}

// newRunProgress reports a run's emulated time.
func newRunProgress(duration time.Duration) func(now time.Duration) {
	reportProgress, started := newProgressReporter(), time.Now()
	return func(now time.Duration) {
		done, total := int(now.Milliseconds()), int(duration.Milliseconds())
		line := fmt.Sprintf("%.0f of %s emulated", now.Seconds(), text.FormatSeconds(duration.Seconds()))
		reportProgress(done, total, line+formatTimeLeft(time.Since(started), done, total-done))
	}
}
