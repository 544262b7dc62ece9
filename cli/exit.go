package cli

import (
	"context"
	"errors"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/safe"
)

const (
	exitCheckFailed  = 1 // an expectation or invariant failed
	exitBadInput     = 2
	exitRuntimeError = 3
	exitInterrupted  = 130
)

var errInterrupted = errors.New("interrupted")

// classifyRunError attaches an exit status to a run's error: interrupted, invalid scenario, or runtime error.
func classifyRunError(err error) error {
	if errors.Is(err, context.Canceled) || errors.Is(err, errInterrupted) {
		return withExitStatus(exitInterrupted, errInterrupted)
	}
	if _, isInvalid := errors.AsType[cluster.ScenarioError](err); isInvalid {
		return withExitStatus(exitBadInput, err)
	}
	return withExitStatus(exitRuntimeError, err)
}

// runUntilCanceled abandons work when ctx is canceled. It is for work that is not cancelable and has no partial result.
func runUntilCanceled[T any](ctx context.Context, work func() (T, error)) (T, error) {
	var result T
	done := make(chan error, 1)
	go func() {
		var err error
		defer func() { done <- err }()
		defer safe.Recover(&err)
		result, err = work()
	}()
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
		var zero T
		return zero, classifyRunError(ctx.Err())
	}
}

type statusError struct {
	error
	status int
}

func (e statusError) Unwrap() error { return e.error }

// withExitStatus attaches status to a non-nil err. An error without a status exits with exitBadInput.
func withExitStatus(status int, err error) error {
	if err == nil {
		return nil
	}
	return statusError{err, status}
}

func getExitStatus(err error) int {
	if err == nil {
		return 0
	}
	if _, panicked := errors.AsType[*safe.PanicError](err); panicked {
		return exitRuntimeError
	}
	if statusErr, ok := errors.AsType[statusError](err); ok {
		return statusErr.status
	}
	return exitBadInput
}
