package table

import (
	"math"
	"reflect"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/messages"
)

const (
	// barrierSlack is the slack of balance.Softened, for servers with a hard load limit.
	barrierSlack = 0.003
	// orphanTTL is how long a host counts the load that a proxy keeps sending while its actor is down.
	orphanTTL = time.Minute
)

// Host holds a server's cost model and its tenants, the other owners that send it load. The tenant records are
// copies. They may be stale or wrong, which loses or duplicates no load.
type Host struct {
	// Model is the server's load function under the penalty. It is read-only.
	Model balance.Host

	env      actors.Env
	timing   Timing
	loadFunc balance.LoadFunc
	tenants  []Tenant // sorted by owner
}

// Tenant is a host's record of one owner's share. It remains with a Load of 0 until it times out, so that an older
// announcement cannot restore it.
type Tenant struct {
	Owner   int
	Load    float64
	Version messages.Version

	lastSeen time.Duration
	// Until unconfirmedUntil, Load is what an exchange requested, and only a newer Version replaces it.
	unconfirmedUntil time.Duration
	migratingUntil   time.Duration
}

// IsPending reports whether a move of the tenant's load is unconfirmed or in progress.
func (t *Tenant) IsPending(now time.Duration) bool {
	return t.isUnconfirmed(now) || now < t.migratingUntil
}

func (t *Tenant) isUnconfirmed(now time.Duration) bool { return now < t.unconfirmedUntil }

// NewCostModel returns the cost model of a server with the load function f.
func NewCostModel(f balance.LoadFunc, penaltyMS float64) balance.Host {
	return balance.NewHost(balance.Softened(f, barrierSlack), penaltyMS)
}

// EqualLoadFuncs is reflect.DeepEqual, with a fast path for the comparable load functions.
func EqualLoadFuncs(a, b balance.LoadFunc) bool {
	switch a.(type) {
	case balance.Queue, balance.Pool, balance.GeneralPool, balance.Batch:
		return a == b
	}
	return reflect.DeepEqual(a, b)
}

func (h *Host) updateModel() {
	if f := h.env.Load(); !EqualLoadFuncs(f, h.loadFunc) {
		h.loadFunc = f
		h.Model = NewCostModel(f, h.env.Penalty())
	}
}

// MaxLoad is the maximum load that the server admits.
func (h *Host) MaxLoad() float64 { return h.Model.Admitted(math.Inf(1)) }

// Tenants returns the tenants, sorted by owner. They are read-only, and valid until the tenants change.
func (h *Host) Tenants() []Tenant { return h.tenants }

// FindTenant returns nil if owner is not a tenant. The pointer is valid until the tenants change.
func (h *Host) FindTenant(owner int) *Tenant {
	if index, found := h.searchTenants(owner); found {
		return &h.tenants[index]
	}
	return nil
}

func (h *Host) searchTenants(owner int) (index int, found bool) {
	return slices.BinarySearchFunc(h.tenants, owner, func(t Tenant, owner int) int { return t.Owner - owner })
}

func (h *Host) findOrAddTenant(owner int) *Tenant {
	index, found := h.searchTenants(owner)
	if !found {
		h.tenants = slices.Insert(h.tenants, index, Tenant{Owner: owner, lastSeen: h.env.Now()})
	}
	return &h.tenants[index]
}

func (h *Host) recordAnnounce(owner int, m *messages.Announce) {
	t := h.findOrAddTenant(owner)
	now := h.env.Now()
	isRenewal := m.Version == t.Version && !t.isUnconfirmed(now)
	if m.Version > t.Version || isRenewal {
		*t = Tenant{Owner: owner, Load: m.Load, Version: m.Version, lastSeen: now, migratingUntil: t.migratingUntil}
	}
}

// ExpectMove counts another owner's move as applied for confirmTimeout, provided that the owner's record still has
// the given version.
func (h *Host) ExpectMove(m *messages.Move, version messages.Version, confirmTimeout time.Duration) {
	loadChange := m.Load
	if m.From == h.env.ID() {
		loadChange = -m.Load
	}
	t, now := h.findOrAddTenant(m.Owner), h.env.Now()
	t.migratingUntil = now + migrationDuration(m)
	if t.Version == version {
		t.Load = max(t.Load+loadChange, 0)
		t.unconfirmedUntil = now + confirmTimeout
	}
}

// expireTenants removes the tenants that have stopped announcing, unless their load still arrives.
func (h *Host) expireTenants() {
	now := h.env.Now()
	for n := range h.tenants {
		if t := &h.tenants[n]; h.isOrphaned(t) {
			t.migratingUntil = now + 2*h.timing.Period // pins the load, since no actor would apply a Move
		}
	}
	h.tenants = slices.DeleteFunc(h.tenants, func(t Tenant) bool {
		return h.timing.IsTimedOut(t.lastSeen, now) && !t.isUnconfirmed(now) && !h.isOrphaned(&t)
	})
}

// isOrphaned reports whether a tenant's actor has timed out while its table is probably still active. That is so
// where tables survive their actors, unless the tenant's site has also stopped responding to requests.
func (h *Host) isOrphaned(t *Tenant) bool {
	now := h.env.Now()
	if t.Load == 0 || !h.timing.IsTimedOut(t.lastSeen, now) || now-t.lastSeen > orphanTTL {
		return false
	}
	if findResumedRoutes(h.env) == nil {
		return false
	}
	age, isKnown := h.env.SinceAnswer(t.Owner)
	return !isKnown || age < h.timing.FailureTimeout
}
