//go:build unix && !linux

package crosscheck

import "syscall"

func setParentDeathSignal(*syscall.SysProcAttr) {}
