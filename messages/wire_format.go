package messages

import (
	"fmt"
	"regexp"
)

// kind is a message type's number on the wire.
type kind byte

const (
	kindAnnounce kind = iota
	kindAck
	kindProbe
	kindPrices
	kindSuggest
	kindOffer
	kindRefuse
	kindReply
	kindCommit
	kindMove
	kindReport
	kindQuery
	kindAssign
	kindHeartbeat
	kindCustom
	kindSurvey
)

var kinds = [...]struct {
	name       string
	newMessage func() Message
}{
	kindAnnounce:  {"announce", func() Message { return new(Announce) }},
	kindAck:       {"ack", func() Message { return new(Ack) }},
	kindProbe:     {"probe", func() Message { return new(Probe) }},
	kindPrices:    {"prices", func() Message { return new(Prices) }},
	kindSuggest:   {"suggest", func() Message { return new(Suggest) }},
	kindOffer:     {"offer", func() Message { return new(Offer) }},
	kindRefuse:    {"refuse", func() Message { return new(Refuse) }},
	kindReply:     {"reply", func() Message { return new(Reply) }},
	kindCommit:    {"commit", func() Message { return new(Commit) }},
	kindMove:      {"move", func() Message { return new(Move) }},
	kindReport:    {"report", func() Message { return new(Report) }},
	kindQuery:     {"query", func() Message { return new(Query) }},
	kindAssign:    {"assign", func() Message { return new(Assign) }},
	kindHeartbeat: {"beat", func() Message { return new(Heartbeat) }},
	kindCustom:    {"custom", func() Message { return new(Custom) }},
	kindSurvey:    {"survey", func() Message { return new(ConnectivityProbe) }},
}

// reusableMessages holds one message of each frequent kind, and a buffer for the typical number of price samples.
type reusableMessages struct {
	announce Announce
	ack      Ack
	probe    Probe
	prices   Prices
	samples  [5]PriceSample
}

// resetMessage returns an empty message of kind k. It allocates only for kinds that r does not hold.
func (r *reusableMessages) resetMessage(k kind) Message {
	switch k {
	case kindAnnounce:
		r.announce = Announce{PriceSamples: r.samples[:0]}
		return &r.announce
	case kindAck:
		r.ack = Ack{PriceSamples: r.samples[:0]}
		return &r.ack
	case kindProbe:
		r.probe = Probe{PriceSamples: r.samples[:0]}
		return &r.probe
	case kindPrices:
		r.prices = Prices{PriceSamples: r.samples[:0]}
		return &r.prices
	default:
		return kinds[k].newMessage()
	}
}

// KindName returns the name of m's kind, as used in faults and traces.
func KindName(m Message) string {
	if custom, isCustom := m.(*Custom); isCustom && custom.Kind != "" {
		return custom.Kind
	}
	return kinds[m.kind()].name
}

var customKindPattern = regexp.MustCompile(`^[\w-]{0,64}$`)

// KindNames returns the names of all kinds.
func KindNames() []string {
	var names []string
	for _, k := range kinds {
		names = append(names, k.name)
	}
	return names
}

func (*Announce) kind() kind          { return kindAnnounce }
func (*Ack) kind() kind               { return kindAck }
func (*Probe) kind() kind             { return kindProbe }
func (*Prices) kind() kind            { return kindPrices }
func (*Suggest) kind() kind           { return kindSuggest }
func (*Offer) kind() kind             { return kindOffer }
func (*Refuse) kind() kind            { return kindRefuse }
func (*Reply) kind() kind             { return kindReply }
func (*Commit) kind() kind            { return kindCommit }
func (*Move) kind() kind              { return kindMove }
func (*Report) kind() kind            { return kindReport }
func (*Query) kind() kind             { return kindQuery }
func (*Assign) kind() kind            { return kindAssign }
func (*Heartbeat) kind() kind         { return kindHeartbeat }
func (*Custom) kind() kind            { return kindCustom }
func (*ConnectivityProbe) kind() kind { return kindSurvey }

func (m *Announce) code(c *coder) {
	c.version(&m.Version)
	c.nonNegative(&m.Load)
	c.priceSamples(&m.PriceSamples)
	c.duration(&m.SendTime)
	c.gapTerms(&m.GapEstimate)
}

func (m *Ack) code(c *coder) {
	c.bool(&m.Overloaded)
	c.version(&m.Version)
	c.priceSamples(&m.PriceSamples)
	c.duration(&m.SendTime)
	c.gapTerms(&m.GapEstimate)
}

func (m *Probe) code(c *coder) {
	c.priceSamples(&m.PriceSamples)
	c.duration(&m.SendTime)
	c.gapTerms(&m.GapEstimate)
}

func (m *Prices) code(c *coder) {
	c.priceSamples(&m.PriceSamples)
	c.duration(&m.SendTime)
	c.nonNegative(&m.Spare)
	c.gapTerms(&m.GapEstimate)
}

func (m *Suggest) code(c *coder) {
	c.int(&m.Partner)
	c.bool(&m.Urgent)
}

func (m *Offer) code(c *coder) {
	c.version(&m.Exchange)
	c.bool(&m.Urgent)
	codeList(c, &m.Owners, (*coder).int)
	c.duration(&m.SendTime)
}

func (m *Refuse) code(c *coder) {
	c.version(&m.Exchange)
	c.priceSamples(&m.PriceSamples)
	c.duration(&m.SendTime)
}

func (m *Reply) code(c *coder) {
	c.version(&m.Exchange)
	c.loadFunc(&m.Load)
	codeList(c, &m.LoadVector, (*coder).hostShare)
	c.duration(&m.SendTime)
}

func (m *Commit) code(c *coder) {
	c.version(&m.Exchange)
	codeList(c, &m.Moves, func(c *coder, move *Move) { move.code(c) })
	c.priceSamples(&m.PriceSamples)
}

func (m *Move) code(c *coder) {
	c.int(&m.Owner)
	c.int(&m.From)
	c.int(&m.To)
	c.version(&m.Version)
	c.nonNegative(&m.Load)
	c.int(&m.Steps)
	c.duration(&m.Wait)
	c.duration(&m.Interval)
}

func (m *Report) code(c *coder) {
	c.version(&m.Version)
	c.nonNegative(&m.Demand)
	c.loadFunc(&m.Load)
	c.uint(&m.Epoch)
	c.bool(&m.RoutesIntact)
	codeList(c, &m.Suspects, (*coder).int)
	codeList(c, &m.Latencies, (*coder).nonNegative)
	codeList(c, &m.Unreachable.bits, (*coder).byte)
	codeList(c, &m.Responsive, (*coder).int)
}

func (*Query) code(*coder) {}

func (*ConnectivityProbe) code(*coder) {}

func (m *Assign) code(c *coder) {
	c.uint(&m.Epoch)
	codeList(c, &m.Routes, (*coder).route)
}

func (m *Heartbeat) code(c *coder) { c.int(&m.ReachableCount) }

func (m *Custom) code(c *coder) {
	codeList(c, &m.Data, (*coder).byte)
	kind := []byte(m.Kind)
	codeList(c, &kind, (*coder).byte)
	if !customKindPattern.Match(kind) {
		c.err = fmt.Errorf("the Kind of a Custom must have up to 64 letters, digits, _ and -, got %.80q", kind)
	}
	if string(kind) != m.Kind { // only a decoder writes
		m.Kind = string(kind)
	}
}
