package netemtest

// segmentSize bounds the entries of a segment, and so the memory of a senderLog.
const segmentSize = 32768

const noEntry = -1

// segment is a part of a senderLog. It matches a message received from the broker to the first entry
// with the same content that the subscription has not consumed.
type segment struct {
	entries       []entry
	hasLinkFaults bool                // an entry was published under link faults
	linkedCount   [2]int32            // entries linked into chains; linking is deferred until a lookup
	chains        [2]map[uint64]chain // by hash kind, then by hash
	cursors       map[subscription]*cursor
	groups        map[string]*entrySet // entries consumed by each queue group
}

type entry struct {
	origin
	source       *brokerConn
	content      content
	wasDelivered bool
	next         [2]int32 // next index in each chain
}

// chain is a linked list of the entries with the same hash.
type chain struct{ first, last int32 }

type subscription struct {
	conn *brokerConn
	sid  string
}

// cursor is one subscription's position in a segment.
type cursor struct {
	startIndex  int32 // log index at the time of the SUB
	consumed    *entrySet
	resumeIndex map[uint64]int32 // by hash, the index at which the last scan of a long chain ended
}

// entrySet is a bit set of entry indexes.
type entrySet []uint64

// add inserts index and reports whether it was absent.
func (s *entrySet) add(index int32) bool {
	word, bit := int(index/64), uint64(1)<<(index%64)
	for len(*s) <= word {
		*s = append(*s, 0)
	}
	isNew := (*s)[word]&bit == 0
	(*s)[word] |= bit
	return isNew
}

// newSegment preallocates entryCount entries and contentCount distinct hashes.
func newSegment(entryCount, contentCount int) *segment {
	return &segment{
		entries: make([]entry, 0, entryCount),
		chains:  [2]map[uint64]chain{byPayload: {}, byAllBytes: make(map[uint64]chain, contentCount)},
		cursors: map[subscription]*cursor{},
		groups:  map[string]*entrySet{},
	}
}

func (s *segment) isFull() bool { return len(s.entries) == segmentSize }

func (s *segment) add(c content, from origin, source *brokerConn) {
	s.entries = append(s.entries, entry{origin: from, source: source, content: c, next: [2]int32{noEntry, noEntry}})
	s.hasLinkFaults = s.hasLinkFaults || len(from.faults.links) > 0
}

func (s *segment) findChain(hashKind int, c content) (matches chain, found bool) {
	for ; int(s.linkedCount[hashKind]) < len(s.entries); s.linkedCount[hashKind]++ {
		s.linkEntry(hashKind, s.linkedCount[hashKind])
	}
	matches, found = s.chains[hashKind][c.hashes[hashKind]]
	return matches, found
}

func (s *segment) linkEntry(hashKind int, index int32) {
	hash := s.entries[index].content.hashes[hashKind]
	matches, known := s.chains[hashKind][hash]
	if known {
		s.entries[matches.last].next[hashKind] = index
	} else {
		matches.first = index
	}
	matches.last = index
	s.chains[hashKind][hash] = matches
}

func (s *segment) findLatestByPayload(c content) (index int32, found bool) {
	matches, found := s.findChain(byPayload, c)
	return matches.last, found
}

// addCursor adds a subscription at startIndex. Members of a queue group share one consumed set.
func (s *segment) addCursor(conn *brokerConn, sid string, startIndex int32) *cursor {
	c := &cursor{startIndex: startIndex, consumed: new(entrySet)}
	if group := conn.queueGroups[sid]; group != "" {
		if s.groups[group] == nil {
			s.groups[group] = c.consumed
		}
		c.consumed = s.groups[group]
	}
	s.cursors[subscription{conn, sid}] = c
	return c
}

// query is a lookup of a message among the entries between two markers.
type query struct {
	conn                 *brokerConn
	sid                  []byte
	content              content
	startIndex, endIndex int32
}

// find returns the entry for q, or nil. If isExact is false, only the payload is known to match.
func (s *segment) find(q *query) (found *entry, isExact bool) {
	c := s.cursors[subscription{q.conn, string(q.sid)}]
	if c == nil {
		c = s.addCursor(q.conn, string(q.sid), 0)
	}
	found, isExact = s.scanChain(byAllBytes, q, c)
	if found == nil { // the broker rewrote the subject or the headers
		found, _ = s.scanChain(byPayload, q, c)
	}
	if found != nil {
		found.wasDelivered = true
	}
	return found, isExact
}

// scanChain consumes the first entry of a chain that can match q. If none can, it returns the last in range.
func (s *segment) scanChain(hashKind int, q *query, c *cursor) (found *entry, isNew bool) {
	matches, known := s.findChain(hashKind, q.content)
	if !known {
		return nil, false
	}
	resumeKey := q.content.hashes[hashKind] + uint64(q.content.zeros)
	index, last := max(matches.first, c.resumeIndex[resumeKey]), matches.first
	for ; index != noEntry && index < q.endIndex && !isNew; index = s.entries[index].next[hashKind] {
		last = index
		if index >= q.startIndex {
			found = &s.entries[index]
			isNew = index >= c.startIndex && found.canMatch(q) && c.consumed.add(index)
		}
	}
	if last != matches.first {
		if c.resumeIndex == nil {
			c.resumeIndex = map[uint64]int32{}
		}
		c.resumeIndex[resumeKey] = last
	}
	return found, isNew
}

func (e *entry) canMatch(q *query) bool {
	switch {
	case e.source == q.conn && q.conn.noEcho.Load():
		return false
	case e.content.zeros == q.content.zeros:
		return true
	}
	// A message that lost its tag is most likely a request, which has one receiver.
	return q.content.zeros == 0 && !e.wasDelivered
}
