package fleet

import "fmt"

// CheckMemory returns an error if that many copies of a sites × sites matrix would exceed `ulimit -v`.
func CheckMemory(siteCount, copies int) error {
	const (
		maxUncheckedSites = 2000
		runtimeBytes      = 2e9 // reserved by the Go runtime
	)
	if siteCount <= maxUncheckedSites {
		return nil
	}
	neededBytes := 8*float64(copies)*float64(siteCount)*float64(siteCount) + runtimeBytes
	if limitBytes, isLimited := getAddressSpaceLimit(); isLimited && neededBytes > limitBytes {
		return fmt.Errorf("the latencies of %d sites need about %.1f GB of memory, "+
			"and the limit of this process is %.1f GB",
			siteCount, neededBytes/1e9, limitBytes/1e9)
	}
	return nil
}
