package messages

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
)

const wireVersion = 3

var (
	castagnoli   = crc32.MakeTable(crc32.Castagnoli)
	errMalformed = errors.New("messages: malformed message")
	errChecksum  = errors.New("messages: checksum mismatch")
)

// Codec encodes and decodes messages. The wire format is version, kind, fields, CRC-32C.
// The zero value is ready to use. It is not safe for concurrent use.
type Codec struct {
	writer, reader coder
	reusable       reusableMessages
}

// Encode returns the encoding of m, which is valid until the next call. It fails on a load function
// that is not one of balance's Queue, Pool, GeneralPool, Batch and Curve.
func (c *Codec) Encode(m Message) ([]byte, error) {
	c.writer = coder{bytes: append(c.writer.bytes[:0], wireVersion, byte(m.kind()))}
	m.code(&c.writer)
	c.writer.bytes = binary.LittleEndian.AppendUint32(c.writer.bytes, crc32.Checksum(c.writer.bytes, castagnoli))
	return c.writer.bytes, c.writer.err
}

// Decode returns a new message, which shares no memory with data.
func (c *Codec) Decode(data []byte) (Message, error) { return c.decode(data, false) }

// DecodeInPlace is like Decode, but an [Announce], [Ack], [Probe] or [Prices] is valid only until
// the next call. Those are the most frequent messages, and they then need no allocation.
func (c *Codec) DecodeInPlace(data []byte) (Message, error) { return c.decode(data, true) }

func (c *Codec) decode(data []byte, inPlace bool) (Message, error) {
	end := len(data) - crc32.Size
	switch {
	case end < 2 || crc32.Checksum(data[:end], castagnoli) != binary.LittleEndian.Uint32(data[end:]):
		return nil, errChecksum
	case data[0] != wireVersion:
		return nil, fmt.Errorf("messages: unsupported wire version %d, expected %d", data[0], wireVersion)
	case int(data[1]) >= len(kinds):
		return nil, errMalformed
	}
	var m Message
	if inPlace {
		m = c.reusable.resetMessage(kind(data[1]))
	} else {
		m = kinds[data[1]].newMessage()
	}
	c.reader = coder{bytes: data[2:end], isReading: true}
	m.code(&c.reader)
	if c.reader.err != nil || len(c.reader.bytes) > 0 {
		return nil, errMalformed
	}
	return m, nil
}
