package netemtest

import (
	"bytes"
	"io"
	"slices"
	"strconv"
)

// A scanner's buffer starts small, to make connecting cheap, and grows with the traffic.
const (
	minBufferSize   = 2 << 10
	burstBufferSize = 128 << 10
)

// verb is the kind of a frame.
type verb uint8

const (
	verbOther verb = iota
	verbMessage
	verbPing
	verbPong
	verbSub
	verbUnsub
	verbInfo
	verbConnect
	verbOpaque // not NATS protocol: TLS, or malformed client input
)

// frame is one operation of the NATS protocol. Its slices are valid until the scanner's next fill.
type frame struct {
	raw  []byte
	verb verb

	subject     []byte
	reply       []byte
	sid         []byte // subscription ID
	group       []byte // the queue group of a SUB
	header      []byte
	payload     []byte
	sizeOffset  int   // offset in raw of a message's size token
	sizeDigits  int   // length of the size token
	zeros       int   // leading zeros in the size token
	maxMessages int64 // of an UNSUB that takes effect after a number of messages; otherwise 0
}

// subjectOffset returns the offset in raw of a message's subject.
func (f *frame) subjectOffset() int { return cap(f.raw) - cap(f.subject) }

// queueKey identifies the queue group of a SUB by subject and name. It is empty if there is no group.
func (f *frame) queueKey() string {
	if f.group == nil {
		return ""
	}
	return string(f.subject) + " " + string(f.group)
}

// operation describes a protocol keyword.
type operation struct {
	keyword      string
	verb         verb
	subjectIndex int  // number of arguments before a message's subject
	hasSID       bool // a SID follows the subject
	hasHeaders   bool
}

// grammar lists the operations that one kind of peer sends.
type grammar []operation

var (
	clientGrammar = grammar{
		{keyword: "PUB", verb: verbMessage},
		{keyword: "HPUB", verb: verbMessage, hasHeaders: true},
		{keyword: "SUB", verb: verbSub},
		{keyword: "UNSUB", verb: verbUnsub},
		{keyword: "PING", verb: verbPing},
		{keyword: "PONG", verb: verbPong},
		{keyword: "CONNECT", verb: verbConnect},
		{keyword: "INFO"}, {keyword: "+OK"}, {keyword: "-ERR"},
	}
	brokerGrammar = grammar{
		{keyword: "MSG", verb: verbMessage, hasSID: true},
		{keyword: "HMSG", verb: verbMessage, hasSID: true, hasHeaders: true},
		{keyword: "PING", verb: verbPing},
		{keyword: "PONG", verb: verbPong},
		{keyword: "INFO", verb: verbInfo},
		{keyword: "+OK"}, {keyword: "-ERR"},
	}
	routeGrammar = grammar{
		{keyword: "RMSG", verb: verbMessage, subjectIndex: 1},
		{keyword: "HMSG", verb: verbMessage, subjectIndex: 1, hasHeaders: true},
		{keyword: "LMSG", verb: verbMessage, subjectIndex: 2, hasHeaders: true},
		{keyword: "RS+", verb: verbSub},
		{keyword: "LS+", verb: verbSub},
		{keyword: "PING", verb: verbPing},
		{keyword: "PONG", verb: verbPong},
		{keyword: "RS-"}, {keyword: "LS-"}, {keyword: "CONNECT"},
		{keyword: "INFO"}, {keyword: "+OK"}, {keyword: "-ERR"},
	}
)

// find returns the operation that prefix matches, or could match after more input.
func (g grammar) find(prefix []byte) *operation {
	for n := range g {
		keyword, length := g[n].keyword, 0
		for length < len(keyword) && length < len(prefix) && prefix[length]|0x20 == keyword[length]|0x20 {
			length++
		}
		if length == len(keyword) || length == len(prefix) {
			return &g[n]
		}
	}
	return nil
}

// scanner splits a byte stream into frames. It never rejects input: from the first bytes that it cannot
// parse, it returns everything as opaque frames, and the broker reports the error.
type scanner struct {
	reader         io.Reader
	grammar        grammar
	maxLineSize    int // 0 is no limit
	maxPayloadSize int // 0 is no limit

	buffer       []byte
	start        int // offset of the first unscanned byte
	filledBuffer bool
	isOpaque     bool
	tokens       [][]byte
}

// fill blocks until it has read more bytes.
func (s *scanner) fill() error {
	if s.start > 0 {
		s.buffer = s.buffer[:copy(s.buffer, s.buffer[s.start:])]
		s.start = 0
	}
	isFull, isBusy := len(s.buffer) == cap(s.buffer), s.filledBuffer && cap(s.buffer) < burstBufferSize
	if isFull || isBusy {
		s.buffer = slices.Grow(s.buffer, max(2*cap(s.buffer), minBufferSize)-len(s.buffer))
	}
	byteCount, err := s.reader.Read(s.buffer[len(s.buffer):cap(s.buffer)])
	s.buffer = s.buffer[:len(s.buffer)+byteCount]
	s.filledBuffer = len(s.buffer) == cap(s.buffer)
	if byteCount > 0 {
		return nil
	}
	return err
}

// next parses the next frame into f, and reports whether the buffer held a complete one.
func (s *scanner) next(f *frame) bool {
	rest := s.buffer[s.start:]
	if len(rest) == 0 {
		return false
	}
	size := sizeNotNATS
	if !s.isOpaque {
		size = s.parse(rest, f)
	}
	if size == sizeNotNATS {
		s.isOpaque, f.verb, size = true, verbOpaque, len(rest)
	}
	f.raw = rest[:size]
	s.start += size
	return size != sizeIncomplete
}

// Sentinel sizes returned by parse.
const (
	sizeIncomplete = 0
	sizeNotNATS    = -1
)

func (s *scanner) parse(rest []byte, f *frame) (size int) {
	op := s.grammar.find(rest)
	if op == nil {
		return sizeNotNATS
	}
	lineSize := bytes.IndexByte(rest, '\n') + 1
	if lineSize == 0 {
		if s.maxLineSize > 0 && len(rest) > len(op.keyword)+len(" \r")+s.maxLineSize {
			return sizeNotNATS
		}
		return sizeIncomplete
	}
	f.verb = op.verb
	arguments := rest[len(op.keyword):lineSize]
	switch op.verb {
	case verbMessage:
		return s.parseMessage(op, s.split(arguments), rest, lineSize, f)
	case verbSub, verbUnsub:
		tokens := s.split(arguments)
		if len(tokens) == 0 {
			return sizeNotNATS
		}
		f.sid, f.group, f.maxMessages = tokens[len(tokens)-1], nil, 0
		if len(tokens) == 3 {
			f.subject, f.group = tokens[0], tokens[1]
		}
		if op.verb == verbUnsub {
			if f.sid = tokens[0]; len(tokens) > 1 {
				f.maxMessages, _ = strconv.ParseInt(string(tokens[1]), 10, 64) // the broker rejects an invalid one
			}
		}
	default:
	}
	return lineSize
}

func (s *scanner) parseMessage(op *operation, tokens [][]byte, rest []byte, lineSize int, f *frame) (size int) {
	sizeCount := 1
	if op.hasHeaders {
		sizeCount++
	}
	nameCount := op.subjectIndex + 1
	if op.hasSID {
		nameCount++
	}
	if len(tokens) < nameCount+sizeCount {
		return sizeNotNATS
	}
	bodySize, headerSize := parseSize(tokens[len(tokens)-1]), 0
	if op.hasHeaders {
		headerSize = parseSize(tokens[len(tokens)-2])
	}
	tooLarge := s.maxPayloadSize > 0 && bodySize > s.maxPayloadSize
	if headerSize < 0 || bodySize < headerSize || tooLarge {
		return sizeNotNATS
	}
	end := lineSize + bodySize
	if len(rest) < end+len("\r\n") {
		return sizeIncomplete
	}
	if rest[end] != '\r' || rest[end+1] != '\n' {
		return sizeNotNATS
	}
	sizeToken := tokens[len(tokens)-1]
	f.sizeOffset, f.sizeDigits, f.zeros = cap(rest)-cap(sizeToken), len(sizeToken), countLeadingZeros(sizeToken)
	f.subject, f.sid = tokens[op.subjectIndex], nil
	if op.hasSID {
		f.sid = tokens[op.subjectIndex+1]
	}
	f.reply = parseReply(tokens[nameCount : len(tokens)-sizeCount])
	f.header, f.payload = rest[lineSize:lineSize+headerSize], rest[lineSize+headerSize:end]
	return end + len("\r\n")
}

// parseReply returns the reply subject among tokens. With queue groups, a route sends
// "+ reply groups..." or "| groups...".
func parseReply(tokens [][]byte) []byte {
	switch {
	case len(tokens) == 1:
		return tokens[0]
	case len(tokens) > 1 && string(tokens[0]) == "+":
		return tokens[1]
	}
	return nil
}

// split tokenizes a newline-terminated line at the whitespace characters that nats-server accepts.
func (s *scanner) split(line []byte) [][]byte {
	tokens, start := s.tokens[:0], 0
	for offset, c := range line {
		if c > ' ' || !isWhitespace(c) {
			continue
		}
		if offset > start {
			tokens = append(tokens, line[start:offset])
		}
		start = offset + 1
	}
	s.tokens = tokens
	return tokens
}

func isWhitespace(c byte) bool { return c == ' ' || c == '\t' || c == '\r' || c == '\n' }

// maxSizeDigits is the maximum length of a size token in nats-server.
const maxSizeDigits = 9

func countLeadingZeros(token []byte) (zeros int) {
	for zeros < len(token)-1 && token[zeros] == '0' {
		zeros++
	}
	return zeros
}

// parseSize parses token as nats-server does. It returns -1 if token is invalid.
func parseSize(token []byte) int {
	if len(token) > maxSizeDigits {
		return -1
	}
	value := 0
	for _, digit := range token {
		if digit < '0' || digit > '9' {
			return -1
		}
		value = 10*value + int(digit-'0')
	}
	return value
}

func hasPrefix(text []byte, prefix string) bool {
	return len(text) >= len(prefix) && string(text[:len(prefix)]) == prefix
}
