//go:build unix

package netemtest

import "syscall"

const (
	pauseSignal    = syscall.SIGSTOP
	resumeSignal   = syscall.SIGCONT
	lameDuckSignal = syscall.SIGUSR2
)
