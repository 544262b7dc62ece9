package crosscheck

import (
	"context"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// sleepPrecisely sleeps on a timerfd. On Linux, Go timers fire up to 1 ms late, which would bias every
// measurement. It returns immediately if no timerfd is available.
func sleepPrecisely(ctx context.Context, wait time.Duration) {
	descriptor, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return
	}
	timer := os.NewFile(uintptr(descriptor), "timer")
	defer timer.Close()
	if unix.TimerfdSettime(descriptor, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(wait))}, nil) != nil {
		return
	}
	defer context.AfterFunc(ctx, func() { timer.Close() })()
	var expirations [8]byte
	_, _ = timer.Read(expirations[:]) // fails only when ctx is done
}
