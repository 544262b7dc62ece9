package crosscheck

import "syscall"

// setParentDeathSignal makes the kernel kill the child when this process dies.
func setParentDeathSignal(attributes *syscall.SysProcAttr) { attributes.Pdeathsig = syscall.SIGKILL }
