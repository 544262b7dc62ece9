package netemtest_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/goleak"
)

const testTimeout = 20 * time.Second

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func requireNoError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func subscribe(t testing.TB, conn *nats.Conn, subject string) *nats.Subscription {
	t.Helper()
	sub := must(conn.SubscribeSync(subject))
	requireNoError(t, sub.SetPendingLimits(-1, -1))
	requireNoError(t, conn.Flush())
	return sub
}

func publish(t testing.TB, conn *nats.Conn, subject string, payloads ...string) {
	t.Helper()
	for _, payload := range payloads {
		requireNoError(t, conn.Publish(subject, []byte(payload)))
	}
	requireNoError(t, conn.Flush())
}

func receiveN(t testing.TB, sub *nats.Subscription, count int) (payloads []string) {
	t.Helper()
	for range count {
		msg, err := sub.NextMsg(testTimeout)
		if err != nil {
			t.Fatalf("after %q: %v", payloads, err)
		}
		payloads = append(payloads, string(msg.Data))
	}
	return payloads
}

func expectMessages(t testing.TB, sub *nats.Subscription, expected ...string) {
	t.Helper()
	requirePayloads(t, receiveN(t, sub, len(expected)), expected...)
}

func requireEqual[T comparable](t testing.TB, actual, expected T) {
	t.Helper()
	if actual != expected {
		t.Fatalf("got %+v, expected %+v", actual, expected)
	}
}

func waitUntil(t testing.TB, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(testTimeout); !condition(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("condition still false after %v", testTimeout)
		}
	}
}

func newJetStream(conn *nats.Conn) jetstream.JetStream { return must(jetstream.New(conn)) }

// receivePending returns the payloads that sub has received so far.
func receivePending(t testing.TB, sub *nats.Subscription) []string {
	t.Helper()
	count, _, err := sub.Pending()
	requireNoError(t, err)
	return receiveN(t, sub, count)
}

func requirePayloads(t testing.TB, actual []string, expected ...string) {
	t.Helper()
	if !slices.Equal(actual, expected) {
		t.Fatalf("got %q, expected %q", actual, expected)
	}
}

// fakeTest records failures instead of failing the real test.
type fakeTest struct {
	testing.TB
	failed   bool
	log      strings.Builder
	cleanups []func()
}

func (f *fakeTest) Failed() bool                      { return f.failed }
func (f *fakeTest) Cleanup(cleanup func())            { f.cleanups = append(f.cleanups, cleanup) }
func (f *fakeTest) Logf(format string, args ...any)   { fmt.Fprintf(&f.log, format+"\n", args...) }
func (f *fakeTest) Fatalf(format string, args ...any) { f.Errorf(format, args...) }

func (f *fakeTest) Errorf(format string, args ...any) {
	f.failed = true
	f.Logf(format, args...)
}

func (f *fakeTest) TempDir() string {
	dir := must(os.MkdirTemp("", "netemtest"))
	f.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func (f *fakeTest) runCleanups() {
	for _, cleanup := range slices.Backward(f.cleanups) {
		cleanup()
	}
}

func requireContains(t testing.TB, text, expected string) {
	t.Helper()
	if !strings.Contains(text, expected) {
		t.Fatalf("%q is not in:\n%s", expected, text)
	}
}
