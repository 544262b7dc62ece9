package fleet

import "strconv"

// CountServers returns the number of servers that rows expand to.
func CountServers(rows []Server) (servers int) {
	for _, row := range rows {
		servers += row.serverCount()
	}
	return servers
}

func (s Server) serverCount() int {
	if s.Replicas == nil {
		return 1
	}
	return min(max(*s.Replicas, 0), MaxServers+1)
}

// ExpandReplicas returns one server per replica, each with an equal share of its row's demand. rows must have
// passed [Validate].
func ExpandReplicas(rows []Server) []Server {
	servers := make([]Server, 0, CountServers(rows))
	for _, row := range rows {
		if row.Replicas == nil {
			servers = append(servers, row)
			continue
		}
		replica := row
		replica.Row, replica.Replicas = row.Name, nil
		replica.Demand = row.Demand / float64(*row.Replicas)
		for n := range *row.Replicas {
			replica.Name = row.Name + "-" + strconv.Itoa(n+1)
			servers = append(servers, replica)
		}
	}
	return servers
}
