package node

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/rs/zerolog"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/messages"
)

// Envelope layout: magic, envelope version, protocol version, membership hash, the sender's instance
// ID, and an actor message as the payload. An envelope with no payload is a heartbeat.
const (
	envelopeMagic    = "imp"
	envelopeVersion  = 1
	versionsOffset   = len(envelopeMagic)
	membershipOffset = versionsOffset + 2
	instanceIDOffset = membershipOffset + 8
	headerSize       = instanceIDOffset + 8
)

// protocolVersion is the first byte of every message that the codec writes.
var protocolVersion = func() byte {
	data, _ := new(messages.Codec).Encode(new(messages.Query)) // Query has no field that can fail to encode
	return data[0]
}()

// Values of the "reason" label of the dropped-messages metric.
const (
	reasonMalformed     = "malformed"
	reasonUnknownSender = "unknown_sender"
	reasonOtherRoster   = "other_roster"
	reasonOtherVersion  = "other_version"
)

func (a *Agent) encodeHeader() []byte {
	header := append([]byte(envelopeMagic), envelopeVersion, protocolVersion)
	header = binary.BigEndian.AppendUint64(header, a.membership.hash)
	return binary.BigEndian.AppendUint64(header, a.duplicates.localInstanceID)
}

func (a *Agent) sendMessage(to int, m messages.Message) error {
	if to < 0 || to >= len(a.membership.names) {
		return fmt.Errorf("destination node must be in [0, %d), got %d", len(a.membership.names), to)
	}
	payload, err := a.codec.Encode(m)
	if err != nil {
		return err
	}
	subject := formatSubject(a.config.Subject, a.membership.tokens[to], a.membership.tokens[a.id], messages.KindName(m))
	if a.publish(to, subject, append(a.encodeHeader(), payload...)) { // protocols tolerate message loss
		a.metrics.sent.Inc()
	}
	return nil
}

// receiveMessage is the trust boundary: it delivers only valid messages to the actor.
func (a *Agent) receiveMessage(subject string, data []byte) {
	sender, kind := parseSubject(a.config.Subject, subject)
	from, reason, err := a.validateEnvelope(sender, data)
	if err != nil {
		a.dropMessage(subject, reason, err)
		return
	}
	if instanceID := binary.BigEndian.Uint64(data[instanceIDOffset:]); from == a.id &&
		instanceID != a.duplicates.localInstanceID {
		a.handleDuplicate(instanceID)
		return
	}
	if len(data) == headerSize && (kind == heartbeatKind || kind == acknowledgedKind) {
		a.handleHeartbeat(from, kind)
		return
	}
	m, err := a.codec.Decode(data[headerSize:])
	if err == nil {
		err = a.membership.validateMessage(from, a.id, m)
	}
	if err != nil {
		a.dropMessage(subject, reasonMalformed, err)
		return
	}
	a.metrics.received.Inc()
	if announce, ok := m.(*messages.Announce); ok && a.instance == nil {
		a.pendingAnnounces[from] = announce
	}
	a.postToActor(&actors.Delivery{From: from, Message: m})
}

func (a *Agent) validateEnvelope(sender string, data []byte) (from int, reason string, err error) {
	if len(data) < membershipOffset || string(data[:versionsOffset]) != envelopeMagic {
		return 0, reasonMalformed, fmt.Errorf("message must start with %q and two version bytes", envelopeMagic)
	}
	envelope, protocol := data[versionsOffset], data[versionsOffset+1]
	from, known := a.membership.idByToken[sender]
	switch {
	case envelope != envelopeVersion || protocol != protocolVersion:
		const format = "sender has version %d.%d, expected %d.%d"
		return 0, reasonOtherVersion, fmt.Errorf(format, envelope, protocol, envelopeVersion, protocolVersion)
	case len(data) < headerSize:
		return 0, reasonMalformed, fmt.Errorf("header must have %d bytes, got %d", headerSize, len(data))
	case !known:
		return 0, reasonUnknownSender, errors.New("sender is not in this agent's fleet")
	case binary.BigEndian.Uint64(data[membershipOffset:]) != a.membership.hash:
		return 0, reasonOtherRoster, errors.New("sender has different servers, server order or strategy")
	}
	return from, "", nil
}

func (a *Agent) dropMessage(subject, reason string, err error) {
	a.metrics.dropped.WithLabelValues(reason).Inc()
	a.logThrottled(reason, zerolog.WarnLevel).Str("subject", subject).Str("reason", reason).Err(err).
		Msg("dropped a message")
}

func (a *Agent) handleDuplicate(instanceID uint64) {
	now := time.Now()
	if !a.duplicates.hasDuplicate(now) {
		a.sendHeartbeat(a.id) // a new instance must detect this one before it starts its actor
	}
	a.duplicates.recordInstance(instanceID, now)
	a.logThrottled("duplicate", zerolog.ErrorLevel).Bool("standing_by", a.duplicates.hasOlderDuplicate(now)).
		Msg("duplicate name: another agent has the same name, and the newer one stands by")
}
