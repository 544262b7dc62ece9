package fleet

import (
	"fmt"
	"math"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"

	"github.com/impatient-lab/impatient/internal/safe"
)

var hostNamePattern = regexp.MustCompile(`^\w([\w.-]{0,251}[\w.])?$`)

// ValidateAddress accepts only host:port, so that address cannot inject syntax into a proxy's configuration.
func ValidateAddress(address string) error {
	host, port, err := net.SplitHostPort(address)
	portNumber, _ := strconv.ParseUint(port, 10, 32)
	ip, _ := netip.ParseAddr(host)
	isName := hostNamePattern.MatchString(host) && address[0] != '[' && !strings.EqualFold(host, "unix")
	isValidHost := isName || ip.Is6() && ip.Zone() == ""
	if err != nil || !isValidHost || portNumber < 1 || portNumber > math.MaxUint16 {
		return fmt.Errorf("the address must be host:port, such as 10.0.0.7:8080, got %s", safe.Quote(address))
	}
	return nil
}
