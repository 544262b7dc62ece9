package netemtest

import (
	"maps"
	"slices"
	"sync"
)

// endpointRegistry resolves names to endpoints.
type endpointRegistry struct {
	t       TB
	brokers *brokerSet

	mu      sync.Mutex
	clients map[string]*endpoint
}

// resolve returns the endpoint for name. It registers an unknown name as a client.
func (r *endpointRegistry) resolve(name string) *endpoint {
	switch name {
	case Any:
		return anyClient
	case Broker:
		return anyBroker
	}
	r.mu.Lock()
	isClient := r.clients[name] != nil
	r.mu.Unlock()
	if b := r.brokers.findByName(name); b != nil && !isClient {
		return b.endpoint
	}
	return r.addClient(name)
}

func (r *endpointRegistry) resolveDirection(from, to string) direction {
	return direction{r.resolve(from), r.resolve(to)}
}

// resolveClient requires name to be a single client. Without a cluster, "broker-1" is a valid client name.
func (r *endpointRegistry) resolveClient(name string) *endpoint {
	r.t.Helper()
	isClusterMember := r.brokers.isCluster() && r.brokers.findByName(name) != nil
	if name == "" || name == Any || name == Broker || isClusterMember {
		r.t.Fatalf("netemtest: invalid client name %q: must not be empty, a wildcard or a broker name", name)
	}
	return r.addClient(name)
}

// resolveBroker requires name to be a broker name or [Broker].
func (r *endpointRegistry) resolveBroker(name string) *endpoint {
	r.t.Helper()
	if name == Broker {
		return anyBroker
	}
	b := r.brokers.findByName(name)
	if b == nil {
		r.t.Fatalf("netemtest: unknown broker %q: must be one of %v", name, r.brokers.members)
		return &endpoint{name: name, isBroker: true}
	}
	return b.endpoint
}

func (r *endpointRegistry) addClient(name string) *endpoint {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.clients[name] == nil {
		r.clients[name] = &endpoint{id: len(r.clients) + 1, name: name}
	}
	return r.clients[name]
}

// listClients returns the clients in order of registration.
func (r *endpointRegistry) listClients() []*endpoint {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.SortedFunc(maps.Values(r.clients), func(a, b *endpoint) int { return a.id - b.id })
}

func (r *endpointRegistry) logUnusedClients() {
	for _, c := range r.listClients() {
		if !c.hasConnected.Load() {
			r.t.Logf("netemtest: %q is named in the test, but never connected", c.name)
		}
	}
}
