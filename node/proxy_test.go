package node

import (
	"bufio"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
)

// HAProxy runs commands one at a time, and returns 503 while all of a backend's weights are 0.
func TestApplyWeightsIncreasesBeforeDecreasing(t *testing.T) {
	for _, c := range []struct{ initial, desired []int }{
		{[]int{256, 0, 0}, []int{0, 0, 256}},
		{[]int{0, 0, 256}, []int{256, 0, 0}},
		{[]int{0, 256, 0}, []int{128, 0, 256}},
		{[]int{256, 0, 128}, []int{0, 256, 0}},
	} {
		p := newOfflineAgent(t, "gossip", "edge").site.proxies[0]
		var current reading
		for _, weight := range c.initial {
			current.hosts = append(current.hosts, hostReading{isUp: true, weight: weight})
		}
		p.setDesiredWeights(c.desired)

		weights, hasDecreased := slices.Clone(c.initial), false
		for _, command := range recordWeightCommands(t, p, current) {
			var serverName string
			var weight int
			must(fmt.Sscanf(command, "set server edge/%s weight %d", &serverName, &weight))
			host := slices.Index(p.serverNames, serverName)
			if hasDecreased && weight > weights[host] {
				t.Errorf("%v to %v: increase %q follows a decrease", c.initial, c.desired, command)
			}
			hasDecreased = hasDecreased || weight < weights[host]
			weights[host] = weight
			if slices.Max(weights) == 0 {
				t.Errorf("%v to %v: all weights are 0 after %q", c.initial, c.desired, command)
			}
		}
		if !slices.Equal(weights, c.desired) {
			t.Errorf("final weights = %v, expected %v", weights, c.desired)
		}
	}
}

// recordWeightCommands runs p.applyWeights against a fake admin socket, and returns the commands in order.
func recordWeightCommands(t *testing.T, p *proxy, current reading) (commands []string) {
	t.Helper()
	listener := must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	var serverGroup sync.WaitGroup
	serverGroup.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			line, _ := bufio.NewReader(conn).ReadString('\n')
			commands = append(commands, strings.Split(strings.TrimSpace(line), ";")[1:]...)
			conn.Close() // an empty response means success
		}
	})
	p.api = &runtimeAPI{socket: listener.Addr().String()}
	err := p.applyWeights(t.Context(), current)
	listener.Close()
	serverGroup.Wait()
	if err != nil {
		t.Fatal(err)
	}
	return commands
}
