package cli

import (
	"testing"
	"time"
)

func TestFormatTimeLeft(t *testing.T) {
	for _, c := range []struct {
		elapsed         time.Duration
		done, remaining int
		expected        string
	}{
		{20 * time.Second, 5000, 20000, ", about 1m20s left"},
		{20 * time.Second, 0, 20000, ""},
		{time.Millisecond, 1, 20000, ""},
	} {
		if actual := formatTimeLeft(c.elapsed, c.done, c.remaining); actual != c.expected {
			t.Errorf("%+v: got %q", c, actual)
		}
	}
}
