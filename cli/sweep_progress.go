package cli

import (
	"fmt"
	"time"

	"github.com/impatient-lab/impatient/internal/ui/text"
)

func newPlanProgress() func(checked, cells int) {
	reportProgress := newProgressReporter()
	return func(checked, cells int) {
		line := fmt.Sprintf("checking %s of %s", text.FormatCount(checked), text.FormatPlural(cells, "cell"))
		reportProgress(checked, cells, line)
	}
}

func newValidationProgress(total int) func(checked int) {
	reportProgress := newProgressReporter()
	return func(checked int) {
		line := fmt.Sprintf("checking %s of %s runs", text.FormatCount(checked), text.FormatCount(total))
		reportProgress(checked, total, line)
	}
}

func newJobProgress(saved, total int) func(done int) {
	reportProgress, started := newProgressReporter(), time.Now()
	return func(done int) {
		line := fmt.Sprintf("%s of %s runs", text.FormatCount(done), text.FormatCount(total))
		reportProgress(done, total, line+formatTimeLeft(time.Since(started), done-saved, total-done))
	}
}
