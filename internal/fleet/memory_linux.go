package fleet

import "syscall"

// getAddressSpaceLimit returns the limit that `ulimit -v` sets, in bytes.
func getAddressSpaceLimit() (bytes float64, isLimited bool) {
	var limit syscall.Rlimit
	err := syscall.Getrlimit(syscall.RLIMIT_AS, &limit)
	return float64(limit.Cur), err == nil
}
