package picker

// neighbourIterator yields the usable hosts other than the owner, nearest first. It is lazy because ranking a large
// fleet is slow.
type neighbourIterator struct{ rank int }

func (n *neighbourIterator) next(env Env) (id int, host Host, found bool) {
	for n.rank < env.Servers()-1 {
		id = env.Neighbour(n.rank)
		n.rank++
		if host = env.Host(id); host.Usable {
			return id, host, true
		}
	}
	return 0, Host{}, false
}
