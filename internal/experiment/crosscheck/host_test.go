package crosscheck

import (
	"fmt"
	"net/http"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/impatient-lab/impatient/faults"
)

// Five 100 ms requests arrive together at two workers with a queue limit of two. A 100 ms fault
// starts at 50 ms.
func TestHostQueueingUnderFaults(t *testing.T) {
	for name, c := range map[string]struct {
		fault    faults.Condition
		expected []string
	}{
		"healthy": {faults.Condition{Speed: 1}, []string{"100ms", "100ms", "200ms", "200ms"}},
		"slow":    {faults.Condition{Speed: 0.5}, []string{"150ms", "150ms", "250ms", "250ms"}},
		"paused":  {faults.Condition{Speed: 1, Paused: true}, []string{"200ms", "200ms", "300ms", "300ms"}},
		"crashed": {faults.Condition{Speed: 1, Down: true}, []string{"", "", "", ""}},
	} {
		synctest.Test(t, func(t *testing.T) {
			sleep := func(due time.Time) { time.Sleep(time.Until(due)) }
			h, start := newHost(20, 2, 100*time.Millisecond, sleep), time.Now()
			actual := make([]string, 4)
			var waiting sync.WaitGroup
			for n := range actual {
				done, _ := h.admit(1, start)
				waiting.Go(func() {
					select {
					case <-done:
						actual[n] = fmt.Sprint(time.Since(start))
					case <-time.After(time.Minute):
					}
				})
			}
			if _, status := h.admit(1, start); status != http.StatusServiceUnavailable {
				t.Errorf("%s: status with a full queue = %d, expected 503", name, status)
			}
			time.Sleep(50 * time.Millisecond)
			h.setCondition(c.fault)
			time.Sleep(100 * time.Millisecond)
			h.setCondition(faults.Condition{Speed: 1})
			waiting.Wait()
			time.Sleep(time.Minute) // let the timers of preempted jobs expire
			if !slices.Equal(actual, c.expected) {
				t.Errorf("%s: response times = %q, expected %q", name, actual, c.expected)
			}
		})
	}
}
