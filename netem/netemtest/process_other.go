//go:build !linux

package netemtest

import (
	"errors"
	"os"
	"syscall"
)

// newSysProcAttr returns nil: there is no parent-death signal. Test cleanup or Ctrl-C ends the process.
func newSysProcAttr() *syscall.SysProcAttr { return nil }

func sendSignal(p *os.Process, signal os.Signal) error {
	if signal == nil {
		return errors.New("the signal is not supported on this platform")
	}
	return p.Signal(signal)
}

func isProcessPaused(*os.Process) bool { return true }
