package netemtest

import (
	"bytes"
	"hash/maphash"
	"math/bits"
)

// A relay tags each published message by writing its size with leading zeros: "PUB x 005".
// nats-server forwards that text to subscribers and over routes, but neither stores nor counts it,
// and the last relay strips the zeros. A message with leading zeros is therefore from a client,
// regardless of its content or subject mapping. The number of zeros also narrows down the sender.

// computeTagZeros returns the number of zeros to prepend to the size of f, at most spareLineBytes.
func computeTagZeros(f *frame, sender *endpoint, spareLineBytes int) int {
	maxZeros := min(maxSizeDigits-f.sizeDigits, spareLineBytes)
	if f.zeros > 0 || maxZeros <= 0 {
		return 0
	}
	return 1 + sender.id%maxZeros
}

// appendTagged appends f to buffer, with the given number of zeros before its size.
func appendTagged(buffer []byte, f *frame, zeros int) []byte {
	buffer = append(buffer, f.raw[:f.sizeOffset]...)
	buffer = append(buffer, "00000000"[:zeros]...)
	return append(buffer, f.raw[f.sizeOffset:]...)
}

// appendUntagged appends f to buffer without the leading zeros of its size.
func appendUntagged(buffer []byte, f *frame) []byte {
	buffer = append(buffer, f.raw[:f.sizeOffset]...)
	return append(buffer, f.raw[f.sizeOffset+f.zeros:]...)
}

// mayBeFromClient reports whether a message from a broker has a tag or may have lost it. The broker
// rewrites the size when it edits the headers: for a service import, for a trace, and for a
// subscriber without header support.
func mayBeFromClient(f *frame, acceptsHeaders bool) bool {
	if f.zeros > 0 {
		return true
	}
	if hasPrefix(f.reply, "$JS.ACK.") { // a stream delivery; clients may not use this reply prefix
		return false
	}
	imported := bytes.Contains(f.header, []byte("\r\nNats-Request-Info:"))
	traced := bytes.Contains(f.header, []byte("\r\nNats-Trace-"))
	return imported || traced || !acceptsHeaders
}

// The hash kinds by which a message is looked up.
const (
	byPayload = iota // the broker never changes the payload
	byAllBytes
)

// content is the fingerprint of a message.
type content struct {
	hashes [2]uint64
	zeros  uint8
}

var hashSeed = maphash.MakeSeed()

// hashContent hashes f. zeros is the number of leading zeros in its size as the broker sees it.
func hashContent(f *frame, zeros int) content {
	payload := maphash.Bytes(hashSeed, f.payload)
	all := payload + uint64(zeros)
	for _, part := range [...][]byte{f.subject, f.reply, f.header} {
		all = bits.RotateLeft64(all, 21)
		if len(part) > 0 {
			all ^= maphash.Bytes(hashSeed, part)
		}
	}
	return content{hashes: [2]uint64{byPayload: payload, byAllBytes: all}, zeros: uint8(zeros)}
}
