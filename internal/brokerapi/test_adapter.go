package brokerapi

import (
	"fmt"
	"os"
	"slices"
	"strings"
)

// testAdapter implements [netemtest.TB] outside a test.
type testAdapter struct {
	log      func(line string)
	cleanups []func()
}

// fatalError is the panic value with which Fatalf aborts a call.
type fatalError string

func (e fatalError) Error() string { return string(e) }

// catchFatal runs work, and returns the error that it passed to Fatalf, if any.
func catchFatal(work func()) (err error) {
	defer func() {
		switch recovered := recover().(type) {
		case nil:
		case fatalError:
			err = recovered
		default:
			panic(recovered)
		}
	}()
	work()
	return nil
}

func formatMessage(format string, arguments []any) string {
	for n, argument := range arguments {
		if endpoint, isStringer := argument.(fmt.Stringer); isStringer {
			arguments[n] = strings.TrimSpace(goNames.Replace(" " + endpoint.String()))
		}
	}
	return strings.TrimPrefix(fmt.Sprintf(goNames.Replace(format), arguments...), "netemtest: ")
}

func (*testAdapter) Helper()      {}
func (*testAdapter) Name() string { return "emulate broker" }
func (*testAdapter) Failed() bool { return false }

func (a *testAdapter) Logf(format string, arguments ...any) { a.log(formatMessage(format, arguments)) }
func (a *testAdapter) Errorf(format string, arguments ...any) {
	a.log(formatMessage(format, arguments))
}
func (*testAdapter) Fatalf(format string, arguments ...any) {
	panic(fatalError(formatMessage(format, arguments)))
}

func (a *testAdapter) Cleanup(cleanup func()) { a.cleanups = append(a.cleanups, cleanup) }

func (a *testAdapter) TempDir() string {
	dir, err := os.MkdirTemp("", "emulate-broker")
	if err != nil {
		a.Fatalf("%v", err)
	}
	a.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func (a *testAdapter) runCleanups() {
	for _, cleanup := range slices.Backward(a.cleanups) {
		cleanup()
	}
	a.cleanups = nil
}
