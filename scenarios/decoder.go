package scenarios

import (
	"math"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/scenarios/internal/yamltree"
)

type node = yamltree.Node

// decoder reads a scenario's values, some of which refer to its duration.
type decoder struct {
	yamltree.Decoder
	duration time.Duration // the base of times that are percentages

}

// decodeTime decodes a duration with its unit, or a percentage of the run.
func (d *decoder) decodeTime(n *node) time.Duration {
	if n == nil {
		return 0
	}
	duration, err := parseDuration(d.Text(n))
	if strings.HasSuffix(n.Text, "%") && d.duration > 0 {
		share := min(max(d.Number(n), -1), 1000)
		duration, err = time.Duration(math.Round(share*float64(d.duration))), nil
	}
	switch {
	case err != nil:
		d.Fail(n, "expected %s, got %q", durationSyntax, n.Text)
	case duration < 0 || duration > MaxDuration:
		d.Fail(n, "a time must be between 0 and 24h, got %s", n.Text)
	}
	return duration
}
