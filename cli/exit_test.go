package cli

import (
	"context"
	"testing"
)

func TestCanceledWorkExitsAsInterrupted(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := runUntilCanceled(ctx, func() (int, error) {
		<-t.Context().Done()
		return 0, nil
	})
	if status := getExitStatus(classifyRunError(err)); status != exitInterrupted {
		t.Errorf("status = %d, expected %d: %v", status, exitInterrupted, err)
	}
}
