package exchange

import (
	"math"
	"slices"

	"github.com/impatient-lab/impatient/messages"
)

// listOwners returns this server and the tenants that have load. The slice is valid until the next call.
func (x *Exchanger) listOwners() []int {
	owners := x.ownerBuffer[:0]
	owners = append(owners, x.id)
	for _, tenant := range x.server.Host.Tenants() {
		if tenant.Load > 0 {
			owners = append(owners, tenant.Owner)
		}
	}
	return owners
}

// snapshotLoadVector sets x.loadVector to the current shares of owners on this host.
func (x *Exchanger) snapshotLoadVector(owners []int) {
	x.ownerBuffer = owners // it may have grown
	slices.Sort(owners)
	x.loadVector = x.loadVector[:0]
	for _, owner := range slices.Compact(owners) {
		x.loadVector = append(x.loadVector, x.readHostShare(owner))
	}
}

func (x *Exchanger) readHostShare(owner int) messages.HostShare {
	share := messages.HostShare{Owner: owner, Latency: x.env.LatencyFrom(owner)}
	if owner == x.id {
		local := x.server.Owner.FindShare(x.id)
		share.Load = local.Fraction * x.env.Demand()
		share.Version = local.Version
		share.Pending = x.server.Owner.IsMigrating(x.id)
	} else if tenant := x.server.Host.FindTenant(owner); tenant != nil {
		share.Load = tenant.Load
		share.Version = tenant.Version
		share.Pending = tenant.IsPending(x.env.Now())
	}
	return share
}

// findHostShare returns a share with no load and no link if owner is not in loadVector.
func findHostShare(loadVector []messages.HostShare, owner int) messages.HostShare {
	if index := slices.IndexFunc(loadVector, func(s messages.HostShare) bool { return s.Owner == owner }); index >= 0 {
		return loadVector[index]
	}
	return messages.HostShare{Owner: owner, Latency: math.Inf(1)}
}
