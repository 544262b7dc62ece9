//go:build !unix

package crosscheck

import (
	"errors"
	"syscall"
)

func (*process) setPaused(bool) error { return errors.New("this system has no SIGSTOP") }

func newSysProcAttr() *syscall.SysProcAttr { return nil }
