package node

import (
	"encoding/binary"
	"hash/crc32"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"
	"github.com/rs/zerolog"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/messages"
)

func readMetric(metric prometheus.Metric) float64 {
	var m dto.Metric
	_ = metric.Write(&m)
	return m.GetCounter().GetValue() + m.GetGauge().GetValue()
}

// newOfflineAgent returns an agent with no sockets and a demand of 100 requests per second.
func newOfflineAgent(t testing.TB, strategy, name string) *Agent {
	a := must(newAgent(Config{
		Name: name, Topology: buildTopology(newThreeSiteScenario()), Penalty: 10 * time.Second, Strategy: findStrategy(strategy), Subject: DefaultSubject,
		Log: zerolog.New(t.Output()).Level(zerolog.ErrorLevel), HAProxy: []string{"unused"},
	}))
	a.publish = func(int, string, []byte) bool { return true }
	up := hostReading{isUp: true, weight: 1}
	if a.membership.isServer(a.id) {
		a.site.addReading(reading{timestamp: time.Now(), lastRate: 100, hosts: []hostReading{up, up, up}})
	}
	return a
}

func (a *Agent) formatSubjectFrom(sender string) string {
	return formatSubject(DefaultSubject, a.membership.tokens[a.id], escapeToken(sender), "any")
}

func encodeMessage(m messages.Message) []byte {
	return slices.Clone(must(new(messages.Codec).Encode(m)))
}

func TestInvalidMessagesAreDroppedAndCounted(t *testing.T) {
	a := newOfflineAgent(t, "coordinator", "edge")
	encodeEnvelope := func(m messages.Message) []byte { return append(a.encodeHeader(), encodeMessage(m)...) }
	valid := encodeEnvelope(&messages.Probe{})
	corruptByte := func(offset int) []byte {
		data := slices.Clone(valid)
		data[offset]++
		return data
	}
	singleRoute := []messages.Route{{Host: 1, Fraction: 1}}
	nanPrice := []messages.PriceSample{{Price: math.NaN()}}
	for name, c := range map[string]struct {
		sender string
		data   []byte
		reason string
	}{
		"valid":             {unsafeName, valid, ""},
		"valid table":       {"coordinator", encodeEnvelope(&messages.Assign{Routes: singleRoute}), ""},
		"empty":             {"far", nil, reasonMalformed},
		"text":              {"far", []byte("hello, is anybody there?"), reasonMalformed},
		"truncated header":  {"far", valid[:headerSize-1], reasonMalformed},
		"peer heartbeat":    {"far", valid[:headerSize], reasonMalformed},
		"corrupt payload":   {"far", corruptByte(len(valid) - 6), reasonMalformed},
		"unknown sender":    {"mars", valid, reasonUnknownSender},
		"absent standby":    {"coordinator-2", valid, reasonUnknownSender},
		"wrong membership":  {"far", corruptByte(membershipOffset), reasonOtherRoster},
		"envelope version":  {"far", corruptByte(versionsOffset), reasonOtherVersion},
		"protocol version":  {"far", corruptByte(versionsOffset + 1), reasonOtherVersion},
		"table from a peer": {"far", encodeEnvelope(&messages.Assign{Routes: singleRoute}), reasonMalformed},
		"empty table":       {"coordinator", encodeEnvelope(&messages.Assign{}), reasonMalformed},
		"id out of range":   {"far", encodeEnvelope(&messages.Move{From: 0, To: 3}), reasonMalformed},
		"infinite load":     {"far", encodeEnvelope(&messages.Announce{Load: math.Inf(1)}), reasonMalformed},
		"NaN price":         {"far", encodeEnvelope(&messages.Ack{PriceSamples: nanPrice}), reasonMalformed},
	} {
		a.metrics = newMetrics()
		a.receiveMessage(a.formatSubjectFrom(c.sender), c.data)
		for _, reason := range []string{reasonMalformed, reasonUnknownSender, reasonOtherRoster, reasonOtherVersion} {
			actual := readMetric(a.metrics.dropped.WithLabelValues(reason))
			if actual != boolToFloat(reason == c.reason) {
				t.Errorf("%s: %v dropped as %s", name, actual, reason)
			}
		}
		if actual := readMetric(a.metrics.received); actual != boolToFloat(c.reason == "") {
			t.Errorf("%s: %v delivered to the actor", name, actual)
		}
	}
}

func TestMembershipHashCoversOnlyNamesOrderAndStrategy(t *testing.T) {
	baselineHash := newMembership(buildTopology(newThreeSiteScenario()), findStrategy("gossip")).hash
	resized, reordered := newThreeSiteScenario(), newThreeSiteScenario()
	resized.Fleet[0].Load = balance.Queue{Capacity: 500}
	slices.Reverse(reordered.Fleet)
	if newMembership(buildTopology(resized), findStrategy("gossip")).hash != baselineHash {
		t.Error("hash depends on capacity")
	}
	if newMembership(buildTopology(reordered), findStrategy("gossip")).hash == baselineHash {
		t.Error("hash does not depend on server order")
	}
	if newMembership(buildTopology(newThreeSiteScenario()), findStrategy("gossip-uniform")).hash == baselineHash {
		t.Error("hash does not depend on strategy")
	}
}

// encodeScript encodes messages as FuzzBoundary input: sender, length, and body without version or checksum.
func encodeScript(sender byte, sent ...messages.Message) (data []byte) {
	for _, m := range sent {
		body := encodeMessage(m)
		body = body[1 : len(body)-crc32.Size]
		data = append(append(data, sender, byte(len(body))), body...)
	}
	return data
}

// FuzzBoundary delivers arbitrary peer messages, with valid checksums, to a running actor. The actor
// must not panic, and its weights must be non-negative and not all 0.
func FuzzBoundary(f *testing.F) {
	roles := [][2]string{
		{"gossip", "edge"}, {"gossip-uniform", "edge"}, {"coordinator", "edge"}, {"coordinator-standby", "coordinator"},
	}
	quotes := []messages.PriceSample{{Server: 1, Price: 5}}
	pool := balance.Pool{Capacity: 200, Workers: 4}
	curve := balance.Curve{IdleResponse: 5, Knots: []balance.Knot{{}, {Load: 100, Slope: 1}}}
	move := messages.Move{From: 0, To: 1, Load: 20, Steps: 2, Interval: time.Millisecond}
	for role := range byte(len(roles)) {
		f.Add(role, encodeScript(1,
			&messages.Announce{Version: 1, Load: 30, PriceSamples: quotes}, &messages.Prices{PriceSamples: quotes,
				Spare: 100},
			&messages.Reply{Load: pool, LoadVector: []messages.HostShare{{Owner: 0, Latency: 4}, {Owner: 1, Load: 9}}},
			&messages.Ack{Overloaded: true, PriceSamples: quotes}, &messages.Suggest{Partner: 2}, &messages.Refuse{}))
		f.Add(role, encodeScript(1,
			&messages.Offer{Urgent: true, Owners: []int{1, 2}}, &messages.Commit{Moves: []messages.Move{move}}, &move))
		f.Add(role, slices.Concat(
			encodeScript(0, &messages.Report{Version: 1, Demand: 100, Load: curve, Latencies: []float64{0, 4, 30}}),
			encodeScript(1, &messages.Report{Version: 1, Load: pool, Latencies: []float64{4, 0, 30}}),
			encodeScript(2,
				&messages.Report{Version: 1, Load: balance.Queue{Capacity: 9}, Latencies: []float64{30, 30, 0}}),
			encodeScript(0, &messages.Report{Version: 2, Demand: 300, Load: curve, Suspects: []int{1}, Epoch: 1 << 50}),
			encodeScript(4, &messages.Heartbeat{ReachableCount: 3})))
		f.Add(role, encodeScript(3, &messages.Query{}, &messages.ConnectivityProbe{},
			&messages.Assign{Epoch: 1, Routes: []messages.Route{{Host: 0, Fraction: 0.5}, {Host: 2, Fraction: 0.5}}}))
	}
	system := newActorSystem()
	f.Cleanup(system.Shutdown)
	f.Fuzz(func(t *testing.T, role byte, data []byte) {
		synctest.Test(t, func(t *testing.T) {
			strategyAndName := roles[int(role)%len(roles)]
			a := newOfflineAgent(t, strategyAndName[0], strategyAndName[1])
			a.system = system
			a.startActor(t.Context())
			defer a.stopActor()
			a.playScript(data)
			if readMetric(a.metrics.panics) > 0 {
				t.Fatal("the actor panicked")
			}
			if len(a.site.proxies) == 0 {
				return
			}
			if weights := a.site.desiredWeights; slices.Max(weights) < 1 || slices.Min(weights) < 0 {
				t.Fatal("invalid weights:", weights)
			}
		})
	})
}

func (a *Agent) playScript(data []byte) {
	// The fuzzer cannot guess an exchange version, so 0 is replaced by that of the actor's latest offer.
	var lastOfferStamp messages.Version
	a.publish = func(_ int, _ string, sent []byte) bool {
		if offer, ok := must(new(messages.Codec).Decode(sent[headerSize:])).(*messages.Offer); ok {
			lastOfferStamp = offer.Exchange
		}
		return true
	}
	a.receiveMessage(string(data), data)
	for len(data) >= 2 {
		sender := a.membership.names[int(data[0])%len(a.membership.names)]
		end := min(2+int(data[1]), len(data))
		payload := append([]byte{protocolVersion}, data[2:end]...)
		payload = binary.LittleEndian.AppendUint32(payload, crc32.Checksum(payload, crc32.MakeTable(crc32.Castagnoli)))
		m, _ := new(messages.Codec).Decode(payload)
		if reply, ok := m.(*messages.Reply); ok && reply.Exchange == 0 {
			reply.Exchange = lastOfferStamp
			payload = encodeMessage(reply)
		}
		a.receiveMessage(a.formatSubjectFrom(sender), append(a.encodeHeader(), payload...))
		a.runTimers(time.Millisecond)
		data = data[end:]
	}
	a.runTimers(3 * time.Second)
}

func (a *Agent) runTimers(duration time.Duration) {
	for timeout := time.After(duration); ; {
		select {
		case event := <-a.timers:
			a.postToActor(event.payload)
		case <-timeout:
			return
		}
	}
}
