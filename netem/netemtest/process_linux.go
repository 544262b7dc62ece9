package netemtest

import (
	"bytes"
	"fmt"
	"os"
	"syscall"
)

// newSysProcAttr makes the kernel kill the process even if the test panics, times out or is killed.
// It creates a process group, so that signals reach a nats-server started by a wrapper script.
func newSysProcAttr() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
}

func sendSignal(p *os.Process, signal os.Signal) error {
	return syscall.Kill(-p.Pid, signal.(syscall.Signal))
}

func isProcessPaused(p *os.Process) bool {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.Pid))
	return err != nil || bytes.Contains(stat, []byte(") T "))
}
