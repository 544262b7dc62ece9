//go:build !linux

package fleet

func getAddressSpaceLimit() (bytes float64, isLimited bool) { return 0, false }
