//go:build unix

package crosscheck

import "syscall"

func (p *process) setPaused(isPaused bool) error {
	if isPaused {
		return p.running.Signal(syscall.SIGSTOP)
	}
	return p.running.Signal(syscall.SIGCONT)
}

// newSysProcAttr puts the child in a new process group, so that Ctrl-C does not reach it. The testbed
// terminates it.
func newSysProcAttr() *syscall.SysProcAttr {
	attributes := &syscall.SysProcAttr{Setpgid: true}
	setParentDeathSignal(attributes)
	return attributes
}
